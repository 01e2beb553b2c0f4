"""Sharing solves among ranks: one solve each where the model is small, all on one where it is large."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from mpi4py import MPI

from mqlv_fem.case.case import Case
from mqlv_fem.core.ranks import from_root, together
from mqlv_fem.core.signals import Interrupted
from mqlv_fem.errors import SolveError
from mqlv_fem.mesh.mesh_tags import TaggedMesh

if TYPE_CHECKING:
    from mqlv_fem.study.meshing.layout import Layout
    from mqlv_fem.study.model import Model

# Past this, a solve is worth dividing, and a copy on each rank would take much memory.
MOST_UNKNOWNS_FOR_ONE_RANK = 20_000


class ModelPool:
    """`width` is the number of solves that can run at once, each on `comm`. Every rank gets every result.

    Once there are `signals` on any rank, the work in hand ends in Interrupted on all.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        layouts: Sequence["Layout"],
        comm: MPI.Comm,
        signals: Callable[[], list[int]],
    ) -> None:
        self._comm, self.layouts, self._signals = comm, list(layouts), signals
        models = [_model(case, comm, layout=layout) for case, layout in zip(cases, layouts, strict=True)]
        small = all(model.problem.unknowns <= MOST_UNKNOWNS_FOR_ONE_RANK for model in models)
        self.width = comm.size if small else 1
        self.comm = comm if self.width == 1 else MPI.COMM_SELF
        self.models = [self._own_copy(model) for model in models]
        self._shapes = [case.geometry for case in cases]

    def pose(self, index: int, case: Case) -> None:
        """Have a model take up a case that differs in numbers. For another size, its layout is stretched."""
        if case.geometry == self.models[index].problem.case.geometry:
            self.models[index].change(case)
            return
        from mqlv_fem.study.meshing.stretching import stretched

        layout = stretched(self.layouts[index], self._shapes[index], case.geometry)
        self.models[index] = _model(case, self.comm, layout)

    def once[T](self, work: Callable[[], T]) -> T:
        return self._unless_signalled(work if self.width == 1 else lambda: from_root(self._comm, work))

    def map[S, T](self, work: Callable[[S], T], items: Sequence[S]) -> list[T]:
        if self.width == 1:
            return [self.once(partial(work, item)) for item in items]
        rank, size = self._comm.rank, self._comm.size
        own = self._unless_signalled(lambda: together(self._comm, lambda: list(map(work, items[rank::size]))))
        shares = self._comm.allgather(own)
        return [shares[index % size][index // size] for index in range(len(items))]

    def both[S, T](
        self, first: Sequence[Callable[[], S]], second: Sequence[Callable[[], T]]
    ) -> tuple[list[S], list[T]]:
        """The results of two kinds of work, which is shared out as one."""
        results: list = self.map(lambda work: work(), [*first, *second])
        return results[: len(first)], results[len(first) :]

    def give_up_if_signalled(self) -> None:
        """For a solve to call between its steps."""
        if self._comm.allreduce(len(self._signals())) if self.width == 1 else self._signals():
            raise SolveError("interrupted")

    def _unless_signalled[T](self, work: Callable[[], T]) -> T:
        try:
            result = work()
        except SolveError:
            self._stop_if_signalled()
            raise
        self._stop_if_signalled()
        return result

    def _stop_if_signalled(self) -> None:
        if number := self._comm.allreduce(max(self._signals(), default=0), MPI.MAX):
            raise Interrupted(number, "the fit was interrupted; go on with --resume") from None

    def _own_copy(self, model: "Model") -> "Model":
        if self.width == 1:
            return model
        case, survey = model.problem.case, self._comm.bcast(model.tagged_mesh)
        return together(self._comm, lambda: _model(case, MPI.COMM_SELF, stored=survey, layout=model.layout))


def _model(case: Case, comm: MPI.Comm, layout: "Layout | None", stored: TaggedMesh | None = None) -> "Model":
    """A fit with no mesh does not wait for DOLFINx."""
    from mqlv_fem.study.model import Model

    return Model(case, comm, stored=stored, layout=layout)


def refuse_impossible(case: Case, comm: MPI.Comm) -> None:
    """Make the checks of a run, which solve nothing."""
    from mqlv_fem.study.model import starting_layout

    _model(case, comm, starting_layout(case, comm))


def layout_for(case: Case, comm: MPI.Comm, tolerance: float = 0.0) -> "Layout":
    """That of a run of `case`, or of one with a looser `tolerance` for its mesh."""
    from mqlv_fem.study.model import chosen_layout

    mesh = replace(case.mesh, tolerance=tolerance) if tolerance > case.mesh.tolerance else case.mesh
    return chosen_layout(replace(case, mesh=mesh), comm)
