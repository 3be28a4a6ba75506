"""The baseline of `compare`: one other group, at the same scores.

The group is screened against the rows of both groups, and each step then counts by how much the two
overlap there. `docs/method.md` says why, under "Two groups".
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cdspark.baselines.baseline import Baseline, T
from cdspark.baselines.full_population import FullPopulation
from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import (
    IN_GROUP,
    WHOLE_DATASET,
    Grouping,
    Keyed,
    Membership,
)
from cdspark.kernels.pieces import Owner
from cdspark.maths.census import Census
from cdspark.maths.findings.contrasts import Contrasts, GroupContrasts
from cdspark.maths.findings.intersections import BandSums
from cdspark.maths.paper.sums import MemberSums, PopulationSums
from cdspark.maths.paper.terms import RawSums, Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.borrowing import spread_growth
from cdspark.maths.significance.units import EVERYONE, UnitVariance
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import ratio
from cdspark.outcomes.outcome import Outcome
from cdspark.schema import Row

# Relative to the members' weight, an overlap below this is rounding error.
_OVERLAP_NOISE = 1e-13


class OtherGroup(FullPopulation):
    default_groupings = (WHOLE_DATASET,)
    sides = (IN_GROUP,)
    dilutes = False
    lines = ("subpopulation", "against")

    def check_options(self, given: Collection[str]) -> None:
        if "group" not in given or "against" not in given:
            raise InputError("A comparison needs both --group and --against.")

    def check_sides(self, census: Census, group: str | None, against: str | None) -> None:
        sides = {True: f"group {group!r}", False: f"against {against!r}"}
        empty = [
            name for side, name in sides.items() if (IN_GROUP, side) not in census.conditions_met
        ]
        if empty:
            raise InputError(f"A group is empty: no usable row meets {' or '.join(empty)}.")

    def _weighed(self, terms: Terms, members: MemberSums, binned: PopulationSums) -> Terms:
        """A step's difference is its overlap times the whole difference between the groups."""
        noise = terms.noise
        assert noise.scatter is not None
        is_compared, squares = (
            noise.overlap > _OVERLAP_NOISE * members.w,
            noise.scatter.overlap_squares,
        )
        overlap, variance = noise.overlap * is_compared, noise.null_variance * is_compared
        assumed = noise.assumed_variance
        return Terms(
            replace(terms.curve, width=overlap, difference=terms.curve.difference * is_compared),
            replace(
                noise,
                response=members.wr / members.w * overlap,
                variance=variance if assumed is None else assumed * is_compared,
                null_variance=variance,
                overlap=overlap,
                scatter=replace(noise.scatter, width_squares=squares, width_overlap=squares),
                raw=RawSums(members.wr, binned.w - members.w, binned.wr - members.wr),
            ),
        )

    def limiting(self, members: Array, others: Array) -> Array:
        return np.asarray(np.minimum(members, others))

    def completed_units(
        self, units: UnitVariance, totals: Terms, owner: Owner, settings: Settings
    ) -> UnitVariance:
        """A borrowed spread is moved to the lender's level at the scores that are compared."""
        if not units.is_borrowed.any():
            return units
        curve, group_borrows = totals.curve, settings.borrower == "group"
        compared = ratio(totals.noise.response - curve.difference * group_borrows, curve.width)
        overall = _raw_means(totals, owner, settings)[group_borrows]
        there, usual = (owner.levels(mean, settings) for mean in (compared, overall))
        growth = spread_growth(there, usual, settings)
        moved = units.variance * growth**2 + units.missing_noise * totals.noise.null_variance
        variance, swing = (
            np.where(units.is_borrowed, moved, own) for own in (units.variance, units.swing)
        )
        return replace(units, variance=variance, swing=swing)

    def is_own_baseline(self, n: Array, m: Array) -> Array:
        return np.zeros(len(n), bool)

    def columns(self, found: Columns, totals: Terms, owner: Owner, settings: Settings) -> Columns:
        ours, theirs = (
            owner.levels(mean, settings) for mean in _raw_means(totals, owner, settings)
        )
        with np.errstate(over="ignore"):
            columns = {"raw_observed": ours, "raw_against": theirs, "raw_difference": ours - theirs}
        if settings.zoom is None:
            columns["n_against"] = owner.m - totals.curve.n
        if "unmatched_others" in found:
            columns["unmatched_against"] = found["unmatched_others"]
        return columns

    def copies(self, keyed: Keyed, groupings: Sequence[Grouping]) -> Iterator[Keyed]:
        """Bins are within each subpopulation, so a grouping gets a copy with those as datasets.

        The copy for whole datasets keeps their keys and all labels. Details are read from it.
        """
        # With this taken off its key, a copy's whole dataset has the id of the subpopulation.
        offset = WHOLE_DATASET.first_id()
        for grouping in groupings:
            ids = keyed.ids(grouping)
            included = keyed.keys[grouping.member] if grouping.member else None
            keys = dict(keyed.keys)
            if grouping != WHOLE_DATASET:
                keys |= {name: np.zeros_like(keys[name]) for name in keys if name != IN_GROUP}
            # No unit may span datasets, and its last bit has a meaning.
            unit = None if keyed.rows.unit is None else keyed.rows.unit ^ (ids & -2)
            copy = Keyed(replace(keyed.rows, dataset=ids ^ offset, unit=unit), keys)
            if included is None or included.any():
                yield copy if included is None else copy.take(included)

    def memberships(self, copy: Keyed, groupings: Sequence[Grouping]) -> Iterator[Membership]:
        yield copy.membership(WHOLE_DATASET).among(copy.keys[IN_GROUP])

    def covering_grouping(self, groupings: Sequence[Grouping]) -> int:
        return EVERYONE

    def population_of(self, subpopulation: T, dataset: T) -> T:
        return subpopulation

    def dataset_rows(self, row: Row, find_dataset: Callable[[], Row]) -> int:
        return int(find_dataset()["m"])

    def candidates(self, belongs: Array, count: int, keyed: Keyed) -> tuple[Array, int]:
        """A candidate's rows of the other group get a number of their own, after all the first."""
        return np.where((belongs < 0) | keyed.keys[IN_GROUP], belongs, belongs + count), 2 * count

    def contrasts(self, bands: Sequence[BandSums]) -> Contrasts:
        return GroupContrasts(bands)


def _raw_means(totals: Terms, owner: Owner, settings: Settings) -> tuple[Array, Array]:
    """The mean responses of the group and of the other, whatever their scores."""
    curve, raw, balance, everyone = (
        totals.curve,
        totals.noise.raw,
        totals.noise.balance,
        owner.everyone,
    )
    assert raw is not None
    if everyone is None or not settings.has_fit:
        other_weight = raw.other_weight * (curve.width > 0)
        return raw.response / curve.weight, ratio(raw.other_response, other_weight)
    # The bins leave out strata with no member, and hold residuals once a fit is taken out.
    ours, all_rows = raw.response, everyone.wr
    if settings.adjusted and balance is not None:
        ours, all_rows = ours + balance.members[-1], all_rows + everyone.wx[-1]
    return ours / curve.weight, owner.others_mean(all_rows, ours, curve, settings)


def for_outcome(_: str) -> Baseline:
    return OtherGroup(Outcome())
