"""Where an effect differs: each subpopulation's comparison against the others of its grouping.

The effect elsewhere is pooled over those others, each compared within itself. So it stays right
where the groups' shares differ between subpopulations, which the whole dataset's effect does not.

Each subpopulation's comparison gives two levels o and e, with the weight a = Σa_k. Elsewhere, o′
and e′ are the means by a over the other subpopulations of its grouping. The effect there is o′ − e′
or o′/e′. The departure is

    (o − ρ·e) − g·(o′ − ρ·e′)

For a difference, ρ = g = 1. For a ratio, ρ is that of the whole grouping, and g is
(o + e)/(o′ + e′).

The four levels' reaches are combined as Newcombe's are, and the p-value is two-sided, from the z at
which that just holds 0. In the reaches elsewhere, a subpopulation with the share φ of the weight
counts with R(z·√φ)/√φ, so that its skew fades among many. The reported `deviation_from_others` of a
ratio has ρ = o′/e′ and g = e/e′.

Findings are chosen in one band, with the whole dataset allowed for first. Intersections are those
of the other group's rows, which for a ratio count by their responses.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdspark.maths.significance import ladders
from cdspark.maths.significance.intervals import MembersParts, Reach, Reaches
from cdspark.maths.significance.p_values import log10_two_sided
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# The normal quantile of four in five.
_POWER = 0.8416


@dataclass(frozen=True)
class Arms(Record):
    """The two groups' levels at equal scores, in each subpopulation or in all the others."""

    # The overlap, by which Mantel and Haenszel pool.
    weight: Array
    ours: Array
    theirs: Array
    # Ladders of the two levels' reaches.
    reaches: Reaches

    def packed(self) -> Array:
        """As one row of numbers for each subpopulation."""
        sides = self.reaches.members, self.reaches.baseline
        reaches = (ladder for side in sides for ladder in (side.below, side.above))
        return np.column_stack([self.weight, self.ours, self.theirs, *reaches])

    @classmethod
    def unpacked(cls, numbers: Array) -> "Arms":
        numbers = numbers.reshape(-1, 3 + 4 * len(ladders.RUNGS))
        reaches = np.split(numbers[:, 3:], 4, axis=1)
        levels = numbers[:, 0], numbers[:, 1], numbers[:, 2]
        return cls(*levels, Reaches(Reach(*reaches[:2]), Reach(*reaches[2:])))

    def less(self, factor: Array) -> tuple[Array, Reach]:
        """Our level less a multiple of theirs, and the ladders of that."""
        reach = self.reaches.with_baseline_times(factor[:, None]).of_difference()
        return self.ours - factor * self.theirs, reach


class _Others:
    """Sums over the other subpopulations of each one's grouping."""

    def __init__(self, grouping: Array) -> None:
        self._grouping = grouping

    def _is_largest(self, values: Array) -> Array:
        order = np.lexsort([-values, self._grouping])
        is_first = np.append(True, np.diff(self._grouping[order]) != 0)[: len(order)]
        marks = np.zeros(len(values), bool)
        marks[order[is_first]] = True
        return marks

    def _total(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._grouping, values)[self._grouping])

    def sum(self, values: Array) -> Array:
        """The largest is kept apart, since taking it from the total could cancel every digit."""
        is_largest = self._is_largest(np.abs(values))
        largest, small = values * is_largest, values * ~is_largest
        return np.asarray(self._total(small) - small + (self._total(largest) - largest))

    def greatest_share(self, weight: Array) -> Array:
        """The most that each can be of any other subpopulation's others."""
        is_largest = self._is_largest(weight)
        is_second = self._is_largest(np.where(is_largest, -1.0, weight)) & ~is_largest
        rival = np.where(
            is_largest, self._total(weight * is_second), self._total(weight * is_largest)
        )
        return np.minimum(ratio(weight, self._total(weight) - rival, otherwise=1.0), 1)


def elsewhere(arms: Arms, grouping: Array) -> Arms:
    """For each subpopulation, the others that have its number in `grouping`, pooled.

    When a sum lies z standard errors out, a part with the share φ of its variance lies z·√φ of its
    own. So a part's skew and few rows count in full if it is alone, and fade among many.
    """
    others = _Others(grouping)
    weight = others.sum(arms.weight)
    root = np.sqrt(np.maximum(others.greatest_share(arms.weight), 1e-12))

    def mean(level: Array) -> Array:
        return ratio(others.sum(arms.weight * level), weight)

    def pooled(ladder: Array) -> Array:
        parts = (arms.weight * ladders.reach_at(z * root, ladder) / root for z in ladders.RUNGS)
        return np.column_stack([ratio(np.sqrt(others.sum(own * own)), weight) for own in parts])

    return Arms(weight, mean(arms.ours), mean(arms.theirs), arms.reaches.map(pooled))


@dataclass(frozen=True)
class Departures:
    """How each subpopulation's effect departs from that elsewhere, in the response's units."""

    here: Arms
    there: Arms
    is_ratio: bool
    confidence: float

    @cached_property
    def _quantile(self) -> float:
        from scipy.special import ndtri

        return float(ndtri((1 + self.confidence) / 2))

    def _given(self, factor: Array, share: Array) -> tuple[Array, Reach]:
        """Ours less `factor` times theirs, here less `share` times there; and its ladders."""
        (here, its), (there, their) = self.here.less(factor), self.there.less(factor)
        reaches = Reaches(its, their).with_baseline_times(share[:, None])
        return here - share * there, reaches.of_difference()

    @cached_property
    def _if_alike(self) -> tuple[Array, Reach]:
        """The departure, with the noise that it has if the effect is the same in both."""
        here, there, ones = self.here, self.there, np.ones(len(self.here))
        if not self.is_ratio:
            return self._given(ones, ones)
        ours = here.weight * here.ours + there.weight * there.ours
        common = ratio(ours, here.weight * here.theirs + there.weight * there.theirs)
        return self._given(common, ratio(here.ours + here.theirs, there.ours + there.theirs))

    def log10_p(self) -> Array:
        """NaN where there is nothing to hold it against."""
        departure, reach = self._if_alike
        towards_zero = np.where(departure[:, None] > 0, reach.below, reach.above)
        found = log10_two_sided(ladders.quantile_of(np.abs(departure), towards_zero))
        return np.where(np.isfinite(departure) & (towards_zero[:, -1] > 0), found, np.nan)

    def detectable(self, level: float) -> Array:
        """The departure that gets a p-value of at most `level` four times in five."""
        from scipy.special import ndtri

        reach = self._if_alike[1]
        longer = np.maximum(reach.below, reach.above)
        return np.asarray(ladders.reach_at(-ndtri(level / 2), longer) + _POWER * longer[:, 0])

    def _with_limits(self, value: Array, reach: Reach) -> tuple[Array, Array, Array]:
        reach = reach.map(lambda ladder: ladders.reach_at(self._quantile, ladder))
        return value, value - reach.below, value + reach.above

    def gap(self) -> tuple[Array, Array, Array]:
        """Our level less what the effect elsewhere would make of theirs, and its limits."""
        if not self.is_ratio:
            return self._with_limits(*self._if_alike)
        here, there = self.here, self.there
        seen = self._given(ratio(there.ours, there.theirs), ratio(here.theirs, there.theirs))
        # With no event in the other group elsewhere, there is no ratio to go by.
        both = zip(self._with_limits(*seen), self._with_limits(*self._if_alike), strict=True)
        value, low, high = (np.where(there.theirs > 0, own, alike) for own, alike in both)
        return value, low, high

    def effect_elsewhere(self) -> tuple[Array, Array, Array]:
        """A difference or a ratio, and its limits."""
        there, ones = self.there, np.ones(len(self.there))
        if not self.is_ratio:
            return self._with_limits(*there.less(ones))
        reaches = there.reaches.map(lambda ladder: ladders.reach_at(self._quantile, ladder))
        limits = reaches.limits_of_ratio(there.ours, there.theirs, MembersParts(ones, ones, ones))
        return ratio(there.ours, there.theirs), *limits
