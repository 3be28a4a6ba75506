"""The paper's baseline, for `screen`: everyone in the dataset whose score is near the member's."""

from collections.abc import Sequence
from typing import ClassVar

from cdspark.baselines.baseline import Baseline
from cdspark.baselines.bins import BinnedPopulation
from cdspark.kernels.crossings import Buckets, whole_bins
from cdspark.kernels.extents import Extents, crossings_of
from cdspark.kernels.keyed_rows import Grouping
from cdspark.kernels.pieces import Closed, Crossings, OpenSteps, Reference
from cdspark.kernels.population import Population, WholeDataset
from cdspark.maths.census import Census
from cdspark.maths.findings.contrasts import Contrasts
from cdspark.maths.findings.intersections import BandSums, BandValues
from cdspark.maths.observations import Observations
from cdspark.maths.paper.against_bins import needs_tied_rows, terms_against_bins, with_balance
from cdspark.maths.paper.sums import MemberSums, PopulationSums
from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings, scale_of
from cdspark.maths.significance.units import EVERYONE
from cdspark.maths.toolbox.records import Array
from cdspark.outcomes.outcome import Outcome


class FullPopulation(Baseline):
    # A position on the Hilbert curve has 52 bits, and each covariate needs at least 4 of them.
    most_scores = 13
    dilutes = True
    lines: ClassVar[tuple[str, ...]] = ("subpopulation", "population")

    def response_scale(self, census: Census) -> float:
        return scale_of(max(map(abs, census.ranges["response"])))

    def population(
        self, rows: Observations, settings: Settings, whole: WholeDataset | None
    ) -> Population:
        return BinnedPopulation(rows, settings, whole)

    def terms(
        self, scores: Array, members: MemberSums, reference: Reference, settings: Settings
    ) -> Terms:
        tied, binned = reference.tied, reference.binned
        assert binned is not None
        terms = self._weighed(terms_against_bins(members, tied, binned, settings), members, binned)
        return with_balance(terms, members, tied, binned, settings)

    def _weighed(self, terms: Terms, members: MemberSums, binned: PopulationSums) -> Terms:
        """Each step counts by its members' weight."""
        return terms

    def is_own_baseline(self, n: Array, m: Array) -> Array:
        is_everyone: Array = n == m
        return is_everyone

    def crossings(self, extents: Extents, block_of_bucket: Array) -> tuple[Crossings, Array]:
        return crossings_of(extents, block_of_bucket)

    def whole_reference(
        self, closed: Closed, steps: OpenSteps, order: Array, buckets: Buckets, settings: Settings
    ) -> Reference:
        tied, binned = whole_bins(closed, steps, order, buckets, settings)
        return Reference(tied if needs_tied_rows(steps.members, settings) else None, binned)

    def covering_grouping(self, groupings: Sequence[Grouping]) -> int:
        complete = (number for number, grouping in enumerate(groupings) if not grouping.member)
        return next(complete, EVERYONE)

    def band_values(self, rows: Observations, typical: float, settings: Settings) -> BandValues:
        centre = typical if rows.fitted is None else rows.fitted
        centred = (rows.response - centre) / settings.response_scale
        return BandValues(centred, centred)

    def contrasts(self, bands: Sequence[BandSums]) -> Contrasts:
        return Contrasts(bands)


def for_outcome(_: str) -> Baseline:
    return FullPopulation(Outcome())
