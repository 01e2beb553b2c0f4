"""PETSc options: our defaults, under the user's."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

from mqlv_fem.errors import InputError

type Options = dict[str, str | float]

# These take the name of a viewer, so only their absence turns them off.
_VIEWERS = re.compile(r"monitor|view|converged_reason|converged_rate")
# PETSc reads these, but the test of convergence is ours.
_OVERRULED = re.compile(r"(newton_)?snes_(rtol|atol|stol)")


class ChosenOptions:
    """A case's own options, and which of them PETSc has read."""

    def __init__(self, options: Mapping[str, str | float]) -> None:
        self.given = {
            key: value for key, value in options.items() if not (value is False and _VIEWERS.search(key))
        }
        self._used: set[str] = set()

    @contextmanager
    def over(self, defaults: Options) -> Iterator[None]:
        """Set them for a while. They come first, then PETSC_OPTIONS, then the defaults."""
        with petsc_options(defaults, self.given):
            yield
            self._used.update(filter(PETSc.Options().used, self.given))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """PETSc finds some options impossible only when it comes to solve."""
        try:
            yield
        except PETSc.Error as error:
            if not self.given:
                raise
            raise _refusal(error) from None

    def warnings(self) -> list[str]:
        """For after a solve."""
        unused = [key for key in self.given if key not in self._used or _OVERRULED.fullmatch(key)]
        advice = "check the spelling, and that it belongs to the solver in use"
        return [f"solver: petsc: the option {key} was not used; {advice}" for key in unused]


@contextmanager
def petsc_options(defaults: Options, chosen: Mapping[str, str | float]) -> Iterator[None]:
    """Set options for a while: `chosen` over PETSC_OPTIONS, and `defaults` under it."""
    database = PETSc.Options()
    earlier = {key: database.getString(key, "") for key in {*defaults, *chosen} if database.hasName(key)}
    wanted = {key: value for key, value in defaults.items() if key not in earlier} | dict(chosen)
    try:
        for key, value in wanted.items():
            # A bare flag means true to every option, and is all that a monitor accepts.
            database[key] = None if value is True else value
        yield
    except PETSc.Error as error:
        if not chosen and not earlier:
            raise
        raise _refusal(error) from None
    finally:
        for key in wanted:
            database.delValue(key)
            if key in earlier:
                database[key] = earlier[key]


def are_in_the_environment() -> bool:
    """Whether PETSC_OPTIONS, or the program, has set any for a linear solver."""
    return any(key.startswith(("ksp_", "pc_", "mat_")) for key in PETSc.Options().getAll())


def _refusal(error: PETSc.Error) -> InputError:
    reason = str(error).strip().splitlines()[-1].partition("] ")[2]
    return InputError(f"solver: petsc: PETSc refuses these options: {reason}")


def reason_name(reasons: type, code: int) -> str:
    """PETSc's own name for a code of one of its classes of reasons."""
    return next(
        (name for name, value in vars(reasons).items() if name.isupper() and value == code), str(code)
    )
