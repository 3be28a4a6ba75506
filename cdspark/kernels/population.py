"""The rows of one bucket, sorted. Each baseline has a subclass, which knows what to expect."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdspark.kernels.pieces import BucketPlace, BucketSums, Reference
from cdspark.maths.census import is_binary
from cdspark.maths.observations import Observations
from cdspark.maths.paper.sums import MemberSums, PopulationSums, Values
from cdspark.maths.settings import Settings
from cdspark.maths.significance.residual_noise import NotchSums
from cdspark.maths.significance.units import WeightedSums
from cdspark.maths.toolbox import axis
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import changes, group_stably, segment_lengths


@dataclass(frozen=True)
class WholeDataset:
    """What a bucket must be told about the dataset that it was cut from."""

    rows: int
    centre: float
    binary: bool
    # Its number among the datasets of `notches`.
    number: int = 0
    notches: NotchSums | None = None


@dataclass(frozen=True)
class SortedStrata:
    """The strata of one bucket, and each level's position among them."""

    number: Array
    first_edge: Array
    last_edge: Array
    rows: Array
    of_level: Array


@dataclass(frozen=True)
class Ends(Record):
    """The outer edges of each subpopulation's bins in this bucket, and whether those bins go on."""

    lower: Array
    upper: Array
    open_below: Array
    open_above: Array


class Steps(NamedTuple):
    """The steps of some subpopulations, in order of subpopulation and then along the axis."""

    levels: Array
    scores: Array
    datasets: Array
    # Positions among `Population.strata`, if there are any.
    strata: Array | None
    members: MemberSums
    # Each subpopulation's first and last step.
    starts: Array
    ends: Array


class StepPlaces(NamedTuple):
    """Where some steps lie: their levels and datasets, and the edges of any bins."""

    levels: Array
    datasets: Array
    lower: Array
    upper: Array


class Population(ABC):
    """One range of a large dataset's scores, or any number of whole datasets.

    A *level* is one distinct score of one dataset or stratum. Edges are numbered as in
    `PrefixSums`.
    """

    def __init__(self, rows: Observations, settings: Settings, whole: WholeDataset | None) -> None:
        self.settings, self.given = settings, rows
        by_stratum = rows.stratum if settings.stratified else None
        self.order, scores = axis.sort_along(rows.score, by_stratum)
        starts = np.zeros(1, dtype=np.int64)
        if rows.dataset is not None and whole is None:
            by_dataset, starts, _ = group_stably(rows.dataset[self.order])
            self.order, scores = self.order[by_dataset], scores[by_dataset]
        self.dataset_starts = starts
        # What is taken from each dataset's scaled responses.
        self.centres = np.zeros(len(starts))
        self.rows = self._centred(self._sorted_values(), scores, whole)
        self.units = None if rows.unit is None else rows.unit[self.order]
        self._describe_datasets(whole)

        strata = None if rows.stratum is None else rows.stratum.take(self.order)
        begins_level = changes(scores) if strata is None else changes(scores, strata)
        begins_level[starts] = True
        self.level_starts = np.flatnonzero(begins_level)
        self.has_ties = len(self.level_starts) < len(scores)
        self.level_of_row = np.cumsum(begins_level, dtype=np.int32) - 1
        self.scores = scores[self.level_starts] if self.has_ties else scores
        self.first_level = self.level_of_row[starts].astype(np.int64)
        self.level_count = segment_lengths(self.first_level, len(self.scores))
        self.first_edge = self.first_level + np.arange(len(starts))
        self.last_edge = self.first_edge + self.level_count
        self.stratum_of_dataset = None if strata is None else strata[starts]
        self.strata = self._strata(strata) if strata is not None and settings.stratified else None

    @abstractmethod
    def _centred(self, values: Values, scores: Array, whole: WholeDataset | None) -> Values:
        """Subtract something near the responses, so that their powers keep their digits."""

    @abstractmethod
    def reference(self, at: StepPlaces, with_ties: bool) -> Reference:
        """What the steps at these places are held against."""

    def references(self, steps: Steps, ends: Ends, opened: Array) -> tuple[Reference, Reference]:
        """What all of these steps are held against, and what the open ones take to the merge."""
        at = StepPlaces(steps.levels, steps.datasets, steps.levels, steps.levels)
        reference = self.reference(at, with_ties=False)
        return reference, reference.take(opened)

    @abstractmethod
    def unit_responses(self, scores: Array) -> Array:
        """What is added up in each unit, for the sorted rows, which have these scores."""

    def left_to_centre(self, cells: WeightedSums) -> WeightedSums:
        """The part of the cells' sums of `unit_responses` that is still to be taken out."""
        return cells

    def ends(self, ids: Array, first_levels: Array, place: BucketPlace | None) -> Ends:
        """Where the outer bins of these subpopulations end. In a shared bucket all are open."""
        dataset, is_shared = self.dataset_of(first_levels), place is not None and place.is_shared
        is_open = np.full(len(ids), is_shared), np.full(len(ids), is_shared)
        return Ends(self.first_edge[dataset], self.last_edge[dataset], *is_open)

    def bucket_sums(self, place: BucketPlace) -> Iterator[BucketSums]:
        """What the merge needs of this bucket to complete the steps of others, if anything."""
        return iter(())

    def dataset_sums(self, datasets: Array) -> PopulationSums | None:
        """The sums of all of each dataset's rows here, if the bins need them anyway."""
        return None

    def places(self, levels: Array) -> Array:
        """Where these levels lie along the axis."""
        scores, strata = self.scores.take(levels), self.strata
        if strata is None:
            return scores
        return axis.paired(strata.number.take(strata.of_level.take(levels)), scores)

    def dataset_of(self, levels: Array) -> Array:
        return np.searchsorted(self.first_level, levels, side="right") - 1

    def _sorted_values(self) -> Values:
        rows, order, settings = self.given, self.order, self.settings
        return Values(
            rows.response.take(order) / settings.response_scale,
            None if rows.weight is None else rows.weight.take(order) / settings.weight_scale,
            None if rows.frequency is None else rows.frequency[order].astype(np.float64),
            None if rows.exposure is None else rows.exposure.take(order),
        )

    def _strata(self, of_rows: Array) -> SortedStrata:
        numbers = of_rows.take(self.level_starts)
        begins = changes(numbers)
        begins[self.first_level] = True
        firsts, frequency = np.flatnonzero(begins), self.rows.frequency
        first_edge, first_rows = firsts + self.dataset_of(firsts), self.level_starts[firsts]
        rows = segment_lengths(first_rows, len(of_rows)).astype(np.float64)
        return SortedStrata(
            numbers[firsts],
            first_edge,
            first_edge + segment_lengths(firsts, len(numbers)),
            rows if frequency is None else np.add.reduceat(frequency, first_rows),
            np.cumsum(begins, dtype=np.int32) - 1,
        )

    def _describe_datasets(self, whole: WholeDataset | None) -> None:
        if whole is not None:
            self.dataset_rows = np.array([float(whole.rows)])
            self.dataset_is_binary = np.array([whole.binary])
            return
        starts = self.dataset_starts
        if self.rows.frequency is None:
            self.dataset_rows = segment_lengths(starts, len(self.rows)).astype(np.float64)
        else:
            self.dataset_rows = np.add.reduceat(self.rows.frequency, starts)
        self.dataset_is_binary = np.ones(len(starts), dtype=bool)
        if not self.settings.binary:
            are_binary = is_binary(self.given.response)[self.order]
            self.dataset_is_binary = np.logical_and.reduceat(are_binary, starts)
