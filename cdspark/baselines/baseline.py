"""All that differs in the mathematics of a screen, a calibration and a comparison.

What differs in their words is in `wording.baseline_words`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from cdspark.kernels.crossings import Buckets
from cdspark.kernels.extents import Extents
from cdspark.kernels.keyed_rows import Grouping, Keyed, Membership
from cdspark.kernels.pieces import Closed, Crossings, OpenSteps, Owner, Reference
from cdspark.kernels.population import Population, WholeDataset
from cdspark.maths.census import Census
from cdspark.maths.findings.contrasts import Contrasts
from cdspark.maths.findings.intersections import BandSums, BandValues
from cdspark.maths.observations import Observations
from cdspark.maths.paper import reliability
from cdspark.maths.paper.reliability import Diagram, DiagramKind, Grains
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.residual_noise import NotchSums
from cdspark.maths.significance.units import UnitVariance
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.outcomes.outcome import Outcome
from cdspark.schema import Row

T = TypeVar("T")


@dataclass(frozen=True)
class Baseline(ABC):
    """What the responses are held against, and how that enters each step of the computation."""

    outcome: Outcome

    most_scores: ClassVar[int]
    # The groupings that it tests unasked, and the conditions that it needs of every row.
    default_groupings: ClassVar[tuple[Grouping, ...]] = ()
    sides: ClassVar[tuple[str, ...]] = ()
    # The lines of a reliability diagram.
    lines: ClassVar[tuple[str, ...]]
    bootstrap_curves: ClassVar[int] = 0
    # `observed` and `expected` are means of the response, and not of a loss.
    levels_are_responses: ClassVar[bool] = True
    # Rows are matched with their neighbours, and not held against a prediction.
    matches: ClassVar[bool] = True
    # Members are part of their own baseline, so the curve shows only `overlap` of their gap.
    dilutes: ClassVar[bool] = False

    @property
    def levels_may_be_rates(self) -> bool:
        return self.levels_are_responses and self.outcome.may_be_binary

    @property
    def levels_are_counts(self) -> bool:
        return self.levels_are_responses and self.outcome.is_counted

    # Checks.

    def check_options(self, given: Collection[str]) -> None:
        """Refuse a question that has only these options."""
        return

    def check_sides(self, census: Census, group: str | None, against: str | None) -> None:
        """Refuse rows that leave a side empty. The names are for the message."""
        return

    def matched_on(self, scores: Sequence[T]) -> Sequence[T]:
        """The scores on which rows are matched with their neighbours: all of them, or none."""
        return scores if self.matches else ()

    # Its sums.

    @abstractmethod
    def response_scale(self, census: Census) -> float:
        """What the responses are divided by before they are summed."""

    @abstractmethod
    def population(
        self, rows: Observations, settings: Settings, whole: WholeDataset | None
    ) -> Population:
        """A bucket's rows, sorted, and ready to give each step its `Reference`."""

    @abstractmethod
    def terms(
        self, scores: Array, members: MemberSums, reference: Reference, settings: Settings
    ) -> Terms:
        """What each step adds to its curve."""

    def limiting(self, members: Array, others: Array) -> Array:
        """The number of rows or units that the test rests on, from the members' and others'."""
        return members

    def completed_units(
        self, units: UnitVariance, totals: Terms, owner: Owner, settings: Settings
    ) -> UnitVariance:
        """Finish the variance between units with whatever it needs of the whole curve."""
        return units

    def is_own_baseline(self, n: Array, m: Array) -> Array:
        """Whether a subpopulation would be held against nothing but itself."""
        return np.zeros(len(n), bool)

    def columns(self, found: Columns, totals: Terms, owner: Owner, settings: Settings) -> Columns:
        """The statistics that only this baseline has, given those found so far."""
        return {}

    # On a table that is cut into buckets.

    def copies(self, keyed: Keyed, groupings: Sequence[Grouping]) -> Iterator[Keyed]:
        """The rows as the buckets get them."""
        yield keyed

    def memberships(self, copy: Keyed, groupings: Sequence[Grouping]) -> Iterator[Membership]:
        """Who the members are in a copy, for each of the groupings that it serves."""
        return map(copy.membership, groupings)

    def notch_sums(self, rows: Observations, datasets: Array) -> NotchSums | None:
        """What `population` must be told of a cut dataset's residuals, if anything."""
        return None

    @abstractmethod
    def crossings(self, extents: Extents, block_of_bucket: Array) -> tuple[Crossings, Array]:
        """The edges of bins that lie between buckets, with the bucket of the step below each."""

    @abstractmethod
    def whole_reference(
        self, closed: Closed, steps: OpenSteps, order: Array, buckets: Buckets, settings: Settings
    ) -> Reference:
        """What the open steps are held against, once all buckets have been heard.

        `order` sorts the closed legs and the open steps together along the curves.
        """

    @abstractmethod
    def covering_grouping(self, groupings: Sequence[Grouping]) -> int | None:
        """The grouping whose units cover all rows, `EVERYONE`, or None if none has to."""

    # Findings and diagrams.

    def population_of(self, subpopulation: T, dataset: T) -> T:
        """Whichever of the two holds the rows that a result's `m` counts."""
        return dataset

    def dataset_rows(self, row: Row, find_dataset: Callable[[], Row]) -> int:
        """The number of rows in a result's dataset. `find_dataset` is called only if need be."""
        return int(row["m"])

    def candidates(self, belongs: Array, count: int, keyed: Keyed) -> tuple[Array, int]:
        """Each row's candidates for findings as `contrasts` needs them, and their number."""
        return belongs, count

    @abstractmethod
    def band_values(self, rows: Observations, typical: float, settings: Settings) -> BandValues:
        """`typical` is any typical response."""

    @abstractmethod
    def contrasts(self, bands: Sequence[BandSums]) -> Contrasts:
        """What the choice of findings works on."""

    def diagram_lines(
        self, grains: Grains, line: str, kinds: Sequence[DiagramKind], seed: int
    ) -> dict[DiagramKind, Diagram]:
        bounds = self.outcome.fixed_range
        return reliability.lines(grains, line, kinds, bounds, self.bootstrap_curves, seed)

    def grain_kinds(self, rows: Observations) -> Array | int:
        """Rows of different kinds must not share a grain of a diagram."""
        return 0
