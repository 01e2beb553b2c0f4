"""The parts that every FEBio model here has: a sample, a rigid tool, and the tool's reactions.

FEBio's "uncoupled viscoelastic" material is MQLV with no bulk relaxation, integrated by the same rule, so
on the same steps the two differ only by the mesh and the tolerances. No plot file is written.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

import mqlv_fem as mq
from mqlv_fem.case.conversion.febio_writer import febio_material
from mqlv_fem.case.conversion.unit_system import UnitSystem
from mqlv_fem.core.arrays import Array, Indices, Mask

REACTIONS = "plate.txt"
_CELL_NAMES = {10: "tet10", 20: "hex20"}
RIGID = 2  # the number of the rigid material


def new_model(module: str = "solid") -> Element:
    root = Element("febio_spec", version="4.0")
    add(root, "Module", type=module)
    return root


def finish_model(root: Element, path: Path) -> None:
    add(add(add(root, "Output"), "logfile"), "rigid_body_data", RIGID, data="Mz;Fz", file=REACTIONS)
    write_xml(root, path)


def write_xml(root: Element, path: Path) -> None:
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="ISO-8859-1", xml_declaration=True)


def read_reactions(folder: Path) -> Array:
    """Rows of time, and the moment and force that the plate applies to the body."""
    rows, time = [], 0.0
    for line in (folder / REACTIONS).read_text().splitlines():
        if line.startswith("*Time"):
            time = float(line.partition("=")[2])
        elif not line.startswith("*"):
            _, moment, force = map(float, line.split())
            rows.append((time, moment, force))
    return np.reshape([row for row in rows if row[0] > 0], (-1, 3))


def add(parent: Element, tag: str, content: object = None, **attributes: object) -> Element:
    """Add a child, whose content is a value, a sequence of values, or a dict of its own children."""
    child = ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    if isinstance(content, dict):
        for key, value in content.items():
            add(child, key, value)
    elif content is not None:
        child.text = ",".join(map(str, np.atleast_1d(content).tolist()))
    return child


def sample(material: mq.Material, units: str = "SI") -> Element:
    """As `mqlv convert` writes it."""
    return febio_material(material, UnitSystem.of(units), [])


def add_materials(root: Element, solid: Element, centre: tuple[float, ...] = (0, 0, 0)) -> None:
    solid.attrib |= {"id": "1", "name": "sample"}
    (materials := add(root, "Material")).append(solid)
    tool = {"density": 1, "center_of_mass": centre}
    add(materials, "material", tool, id=RIGID, name="tool", type="rigid body")


def add_vertical_motion(root: Element, factor: float) -> None:
    """The rigid body moves along z alone, by `factor` times the first load curve."""
    rigid = add(root, "Rigid")
    add(rigid, "rigid_bc", {"rb": RIGID} | {f"R{x}_dof": 1 for x in "xyuvw"}, type="rigid_fixed")
    add(add(rigid, "rigid_bc", {"rb": RIGID, "dof": "z"}, type="rigid_displacement"), "value", factor, lc=1)


def add_control(root: Element, count: int, size: float, least: float) -> Element:
    """FEBio may halve a step that fails, down to `least`. It lands on the points of the second load curve."""
    control = add(
        root,
        "Control",
        {"analysis": "STATIC", "time_steps": count, "step_size": size, "plot_level": "PLOT_NEVER"},
    )
    stepping = {"max_retries": 8, "aggressiveness": 1, "dtmin": least, "dtforce": 1}
    add(add(control, "time_stepper", stepping, type="default"), "dtmax", 0, lc=2)
    return control


def add_rows(parent: Element, tag: str, rows: np.ndarray, first: int = 1) -> None:
    for number, row in enumerate(rows, start=first):
        add(parent, tag, row, id=number)


def add_body(root: Element, points: Array, cells: Indices, element: str) -> None:
    """With the node sets `bottom` and `top`, and `left` and `front` on the planes x = 0 and y = 0."""
    mesh = add(root, "Mesh")
    add_rows(add(mesh, "Nodes", name="all"), "node", points)
    add_rows(add(mesh, "Elements", type=_CELL_NAMES[cells.shape[1]], name="body"), "elem", cells + 1)
    x, y, z = points[: cells.max() + 1].T
    for name, distance in (("bottom", z - z.min()), ("top", z - z.max()), ("left", x), ("front", y)):
        add_node_set(root, name, abs(distance) < 1e-6 * np.ptp(z))
    add(add(root, "MeshDomains"), "SolidDomain", name="body", mat="sample", elem_type=element)
    add(root, "Boundary")


def section(root: Element, tag: str) -> Element:
    (found,) = root.findall(tag)
    return found


def add_node_set(root: Element, name: str, nodes: Mask) -> None:
    if nodes.any():
        add(section(root, "Mesh"), "NodeSet", np.flatnonzero(nodes) + 1, name=name)


def hold(root: Element, nodes: str, directions: str) -> None:
    dofs = {f"{x}_dof": 1 for x in directions}
    add(section(root, "Boundary"), "bc", dofs, type="zero displacement", node_set=nodes)


def hold_mirrors(root: Element) -> None:
    """The body is what three planes of symmetry leave, or a wedge, of which x = 0 is the axis."""
    for nodes, direction in (("left", "x"), ("front", "y"), ("bottom", "z")):
        hold(root, nodes, direction)


def glue_top(root: Element) -> None:
    add(section(root, "Boundary"), "bc", {"rb": RIGID}, type="rigid", node_set="top")


def add_curve(curves: Element, number: int, points: list[tuple[float, float]]) -> None:
    shape = {"interpolate": "LINEAR", "extend": "CONSTANT"}
    listed = add(add(curves, "load_controller", shape, id=number, type="loadcurve"), "points")
    for point in points:
        add(listed, "pt", point)


def add_stepping(parent: Element, curves: Element, times: Sequence[float], retries: int = 0) -> Element:
    """FEBio takes just these steps, unless it has `retries`. Each inserts one, and so changes the answer."""
    whole = {"time_steps": 1, "step_size": times[-1] - times[0], "plot_level": "PLOT_NEVER"}
    control = add(parent, "Control", whole)
    # The stepper stops at each point of this curve, and the curve's value never limits a step.
    add_curve(curves, len(curves) + 1, [(time, times[-1]) for time in times])
    stepper = add(control, "time_stepper", {"max_retries": retries, "dtforce": 1}, type="default")
    add(stepper, "dtmax", 0, lc=len(curves))
    return control
