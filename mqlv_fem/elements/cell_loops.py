"""Evaluating a point function on cells, and integrating it against the basis functions."""

import copy
import ctypes
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.heap import make_room
from mqlv_fem.elements.compiler import address, c_files, compiled, definitions, structure
from mqlv_fem.elements.form_compiler import CompiledForm
from mqlv_fem.elements.point_function import PointFunction
from mqlv_fem.elements.space import Space

_libraries: dict[object, ctypes.CDLL] = {}


class CellLoops:
    """The loops of a form over `cells`. `scalars` has, for each scalar field, the unknowns of every cell.

    Their `fields` are the constants, the known values, and the local values of u and of each scalar.
    """

    def __init__(
        self, space: Space, form: CompiledForm, cells: NDArray[np.int32], scalars: Sequence[NDArray[np.int32]]
    ) -> None:
        self.cells, self._points = cells, len(space.points)
        firsts = tuple(9 + k + 3 * sum(form.sloped[:k]) for k in range(len(scalars)))
        sizes = {"FIELDS": form.field_count, "KNOWN": form.known_count, "SCALARS": len(scalars)}
        self._library = compiled_for_cells(
            space, np.float64, "cell_loops.c", **sizes, FIRST_OF=firsts, SLOPED=tuple(map(int, form.sloped))
        )
        arrays = space.cell_nodes, cells, space.X, space.volumes, *scalars
        self._arrays = [np.ascontiguousarray(each) for each in arrays]
        self._mesh = structure(*self._arrays)

    def on(self, cells: NDArray[np.int32]) -> "CellLoops":
        other = copy.copy(self)
        other.cells, other._arrays = cells, [self._arrays[0], cells, *self._arrays[2:]]
        other._mesh = structure(*other._arrays)
        return other

    def tabulate(self, function: PointFunction, fields: list[Array], rows: slice = slice(None)) -> Array:
        """The values at each (cell, point), for some `rows` of the cells."""
        start, end, _ = rows.indices(len(self.cells))
        values = np.empty((end - start, self._points, *function.shape))
        make_room(values.nbytes)
        self._library.tabulate(
            function.on_vectors, self._mesh, structure(*fields), start, end, function.width, address(values)
        )
        return values

    def assemble(self, flux: PointFunction, fields: list[Array], residuals: Sequence[Array]) -> None:
        """Add the work of the `flux` to the residuals of u and of each scalar."""
        given = self._mesh, structure(*fields), len(self.cells)
        self._library.assemble(flux.on_vectors, *given, structure(*residuals))


def compiled_for_cells(
    space: Space, precision: type, name: str, **more: int | tuple[int, ...]
) -> ctypes.CDLL:
    """One of our C files, with the tables of the space's basis functions, and `more` definitions."""
    key = space.cell_type, precision, name, *more.items()
    if key not in _libraries:
        source = _source(space, precision, name, more)
        _libraries[key] = compiled(source, lambda: source)
    return _libraries[key]


def _source(space: Space, precision: type, name: str, more: dict[str, int | tuple[int, ...]]) -> str:
    sizes = {"NODES": space.element.dim, "VERTICES": space.linear_element.dim, "POINTS": len(space.points)}
    linear = space.linear_element.tabulate(1, space.points)[..., 0]
    tables: dict[str, np.ndarray] = {
        "NODE_ORDER": node_order(space),
        "LINEAR": np.array([linear[0], *space.kinematics.gradient_tables(linear)]),
    }
    if space.cell_type == "hexahedron":
        sizes["TENSOR_PRODUCT"] = 1
        tables |= _line_tables(space.points)
    else:
        tables["GRADIENTS"] = space.kinematics.gradient_tables(space.table)
    sizes |= {key: value for key, value in more.items() if isinstance(value, int)}
    tables |= {key: np.array(value) for key, value in more.items() if key not in sizes}
    head, body = c_files(precision, "vectors.h"), c_files(precision, "basis.h", name)
    return "\n".join([head, definitions(sizes, tables), body])


def node_order(space: Space) -> NDArray[np.intp]:
    """A hexahedron's nodes are taken as its points are: in rows, with the last coordinate the fastest."""
    if space.cell_type != "hexahedron":
        return np.arange(space.element.dim)
    assert (np.lexsort(space.points.round(9).T[::-1]) == np.arange(len(space.points))).all()
    return np.lexsort(space.element.points.round(9).T[::-1])


def _line_tables(points: Array) -> dict[str, Array]:
    """Along an edge: from the nodes to the points, and from the values at the points to the slopes there."""
    at_nodes, at_points = (np.vander(x - 0.5, increasing=True) for x in (np.linspace(0, 1, 3), points[:3, 2]))
    slopes = at_points @ np.diag([1, 2], 1)
    return {
        "LINE_VALUES": at_points @ np.linalg.inv(at_nodes),
        "LINE_SLOPES": slopes @ np.linalg.inv(at_points),
    }
