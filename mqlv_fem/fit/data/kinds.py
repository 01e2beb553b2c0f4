"""What a kind of experiment supplies to a fit.

A kind is a `Data`, which reads its rows into Observations, and the `Predictor` that those name.
`DATA_KINDS` in fit_file.py says which key of a [[fit.data]] selects it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mqlv_fem.case.case import Case
from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.core.arrays import Array
from mqlv_fem.core.units import Dimension
from mqlv_fem.core.values import Table
from mqlv_fem.fit.data.model_pool import ModelPool
from mqlv_fem.fit.parameters.rig import in_experiment
from mqlv_fem.materials.material import Material

if TYPE_CHECKING:
    from mqlv_fem.study.model import Model

# In SI. Least squares takes fourth powers of the misfit, which must not overflow.
LARGEST_VALUE = 1e70
# A curve to check is left out of the fit, and predicted.
USES = ("fit", "check")


@dataclass(frozen=True, eq=False)
class Abscissa:
    """What a curve is drawn against, where that is not time."""

    name: str
    unit: str
    values: Array
    logarithmic: bool = False


@dataclass(frozen=True, eq=False)
class Observations[Setup]:
    """`shares` sum to 1, and `weight` is the curve's own. Neighbouring rows are neighbours on the curve.

    `case` is None if no mesh is needed. `times` are the times that the rows probe: 0 for an instantaneous
    response, and 1/ω for an oscillation. `setup` is whatever else `predictor` needs, in plain data.
    `notes` are the doubts that arose in reading the rows.
    A record in time has a `load_history`. `number` is the curve's place among the fit's data.
    Its `experiment` has a name only if some parameters are fitted apart.
    `baseline` has the guesses for its tare and its drift, where those are fitted.
    `sigma` is each row's standard deviation, if the user knows it.
    """

    case: Case | None
    column: str
    dimension: Dimension
    source: str | None
    times: Array
    values: Array
    shares: Array
    weight: float
    predictor: type["Predictor"] = field(kw_only=True)
    abscissa: Abscissa | None = field(default=None, kw_only=True)
    setup: Setup = field(kw_only=True)
    notes: Sequence[str] = field(default=(), kw_only=True)
    load_history: LoadHistory | None = field(default=None, kw_only=True)
    use: str = field(default="fit", kw_only=True)
    number: int = field(default=1, kw_only=True)
    experiment: str = field(default="", kw_only=True)
    baseline: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    sigma: Array | None = field(default=None, kw_only=True)

    @property
    def at_rest(self) -> float:
        ratios = ("volume_ratio", ".J", ".stretch_max", ".stretch_min")
        return float(self.column.endswith((*ratios, " stretch", " stretch_2", " lateral_stretch")))

    def signal(self, rows: Array) -> Array:
        """With an unknown tare, only the changes of a curve say anything."""
        return rows - (self.shares @ rows if "tare" in self.baseline else self.at_rest)

    def size_of(self, rows: Array) -> float:
        return float(np.sqrt(self.shares @ self.signal(rows) ** 2))

    @cached_property
    def scale(self) -> float:
        return self.size_of(self.values)

    @cached_property
    def factors(self) -> Array:
        """What each row's misfit is multiplied by in the sum of squares."""
        return np.sqrt(self.weight * self.shares) / self.scale


class Data(ABC):
    """One [[fit.data]] of another kind than a Curve."""

    use: str = "fit"

    @classmethod
    @abstractmethod
    def from_keys(cls, keys: Table) -> "Data":
        """From its table, in which `case` or `experiment` has become a Case under the key `case`."""

    @abstractmethod
    def observe(self, own: Case | None, materials: Sequence[Material]) -> list[Observations]:
        """Its curves. `own` is the fit's case, if it has one, and `materials` are the guess."""


class Prediction(NamedTuple):
    """Each curve at its rows, and the first-order change of each row for each perturbation (columns).

    Where `changes` is None, the fit takes differences.
    """

    curves: list[Array]
    changes: list[Array] | None = None


class Predictor[Steps](ABC):
    """Predicts, for any materials, the curves that name its class and share one `case` or have none.

    With a case it has a `model`. Where the materials cannot be solved, a method raises SolveError.
    `steps` are whatever `choose_steps` gave, on any mesh, and must pickle and compare.
    """

    # The step of a difference, in the coordinates of the search.
    difference = 1e-4
    # Whether it predicts the same from any case that gives the curves' columns the same values.
    allows_symmetry = False

    def __init__(self, curves: Sequence[Observations], pool: ModelPool, index: int) -> None:
        self.curves, self._pool, self._index = curves, pool, index

    @property
    def name(self) -> str:
        return self.curves[0].experiment

    def own(self, materials: Sequence[Material]) -> Sequence[Material]:
        """A trial, with this experiment's values of the parameters that are fitted apart."""
        return in_experiment(materials, self.name)

    @property
    def model(self) -> "Model":
        return self._pool.models[self._index]

    def pose(self, case: Case) -> None:
        """Have the model take up a trial's case."""
        self._pool.pose(self._index, case)

    @abstractmethod
    def choose_steps(self, materials: Sequence[Material]) -> Steps:
        """Whatever must stay fixed for predictions to be smooth in the parameters."""

    @abstractmethod
    def predict(self, materials: Sequence[Material], steps: Steps) -> list[Array]:
        """Each curve at its rows."""

    def predict_accurately(
        self, materials: Sequence[Material], quick: Steps, tolerance: float
    ) -> tuple[Steps, list[Array]]:
        """The steps of an accurate prediction, and that prediction. `tolerance` is for a case's steps."""
        return quick, self.predict(materials, quick)

    def strains_reached(self, materials: Sequence[Material], steps: Steps) -> list[float]:
        """For each material, the largest norm of the isochoric log strain that the data bear on."""
        return [0.0] * len(materials)

    def has_derivatives(self, parameters: int) -> bool:
        """Whether `linearise` is quicker than differences, for so many parameters."""
        return False

    def linearise(
        self, materials: Sequence[Material], perturbed: Sequence[Sequence[Material]], steps: Steps
    ) -> Prediction:
        """`predict`, with its changes on going from `materials` to each of `perturbed`."""
        return Prediction(self.predict(materials, steps))
