"""Sums of powers of the weights w and responses r, from which the whole method follows.

Every mean and variance in the paper is a ratio of such sums. Those of disjoint sets add up, which
is what lets a bin span several buckets. `wr2` is Σ w·r², `w2r` is Σ w²·r, and so on.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from cdspark.maths.settings import Settings
from cdspark.maths.toolbox.records import Array, Record, taken
from cdspark.maths.toolbox.segments import running_sum, segment_lengths, segment_sums, sum_before


@dataclass(frozen=True)
class Values(Record):
    """The scaled and centred numbers of rows. A count or an amount is centred on its score."""

    response: Array
    weight: Array | None
    frequency: Array | None
    exposure: Array | None
    # See `matching.balance` and `matching.widest`.
    companions: tuple[Array, ...] = ()
    deciles: tuple[Array, ...] = ()
    # The second, third and fourth, where each row has its own.
    cumulants: tuple[Array, ...] = ()


@dataclass(frozen=True)
class Sums(Record):
    """The sums that members and bins both need, with an entry for each set of rows."""

    w: Array
    w2: Array
    wr: Array
    w2r: Array
    w2r2: Array
    # Σ w·x for each companion.
    wx: tuple[Array, ...]

    def squares_about(self, centre: Array) -> Array:
        """Σ w²·(r − centre)²."""
        squares: Array = self.w2r2 - centre * (2 * self.w2r - centre * self.w2)
        return squares


@dataclass(frozen=True)
class ExposedSums(Record):
    """The further sums that rates need, whose exposures t are part of their weights w."""

    # Σ w/t and Σ w²/t.
    sampling: Array
    k2: Array
    # Σ w·t·r^k, Σ w·t²·r^k and Σ w·t³·r^k, for k from 0.
    second: tuple[Array, ...]
    third: tuple[Array, ...]
    fourth: tuple[Array, ...]


@dataclass(frozen=True)
class WeightSums(Record):
    """The further sums that show whether weights depend on the response."""

    n: Array
    # As in `MemberSums`; and Σ w³/t, which is `k3` if there is no exposure t.
    k3: Array
    k4: Array
    wk2: Array


@dataclass(frozen=True)
class PopulationSums(Sums):
    """The sums of bins, with the higher powers that give their cumulants."""

    wr2: Array
    wr3: Array
    wr4: Array
    exposed: ExposedSums | None
    weights: WeightSums | None

    @property
    def k2(self) -> Array:
        """What multiplies a response's variance: Σ w², or with exposures Σ w²/t."""
        return self.w2 if self.exposed is None else self.exposed.k2


@dataclass(frozen=True)
class MemberSums(Sums):
    """The sums of each step's members, and their number."""

    n: Array
    # What multiplies a response's second, third and fourth cumulants: Σ w^k, where there is no
    # exposure.
    k2: Array
    k3: Array
    k4: Array
    # Σ w·decile for each covariate.
    deciles: tuple[Array, ...]


class _Powers:
    """Σ w^a·r^b over each segment of rows. Sums that must be equal are one array."""

    def __init__(self, rows: Values, starts: Array, settings: Settings) -> None:
        self._rows, self._starts, self._settings = rows, starts, settings
        self._sums: dict[tuple[int, int], Array] = {}

    def __call__(self, a: int, b: int = 0) -> Array:
        key = (
            (a if self._settings.weighted else 0),
            (min(b, 1) if self._settings.sums_are_binary else b),
        )
        if key not in self._sums:
            self._sums[key] = self._sum(*key)
        return self._sums[key]

    def _sum(self, a: int, b: int) -> Array:
        rows = self._rows
        given = [rows.frequency, *[rows.weight] * a, *[rows.response] * b]
        factors = [factor for factor in given if factor is not None]
        if not factors and len(self._starts) == len(rows):
            return np.ones(len(rows))
        if not factors:
            return segment_lengths(self._starts, len(rows)).astype(np.float64)
        term = factors[0]
        for factor in factors[1:]:
            term = term * factor
        return segment_sums(term, self._starts)

    def of_cumulant(self, order: int) -> Array:
        """What multiplies the cumulant of this order k: Σ wᵏ, or with exposures Σ wᵏ / tᵏ⁻¹."""
        rows = self._rows
        if rows.exposure is None and not rows.cumulants:
            return self(order)
        term = rows.cumulants[order - 2] if rows.cumulants else np.ones(len(rows))
        if rows.weight is not None:
            sampling = rows.weight if rows.exposure is None else rows.weight / rows.exposure
            for _ in range(order - 1):
                term = term * sampling
        return self.weighted((term,))[0]

    def exposed(self) -> ExposedSums | None:
        exposure, response = self._rows.exposure, self._rows.response
        if exposure is None:
            return None

        def powers(factor: Array, count: int) -> tuple[Array, ...]:
            terms = itertools.accumulate([factor, *[response] * (count - 1)], np.multiply)
            return tuple(self.weighted((term,))[0] for term in terms)

        (sampling,) = self.weighted((1 / exposure,))
        of_totals = (powers(exposure ** (order - 1), order + 1) for order in (2, 3, 4))
        return ExposedSums(sampling, self.of_cumulant(2), *of_totals)

    def of_weights(self) -> WeightSums | None:
        weight, exposure = self._rows.weight, self._rows.exposure
        if weight is None:
            return None
        k3, k4 = self.of_cumulant(3), self.of_cumulant(4)
        wk2 = k3 if exposure is None else self.weighted((weight * weight / exposure,))[0]
        return WeightSums(self(0), k3, k4, wk2)

    def weighted(self, columns: tuple[Array, ...]) -> tuple[Array, ...]:
        """Σ w·x over each segment, for each of these columns x."""
        for factor in (self._rows.frequency, self._rows.weight):
            columns = columns if factor is None else tuple(factor * column for column in columns)
        return tuple(
            segment_sums(np.asarray(column, np.float64), self._starts) for column in columns
        )

    def common(self) -> tuple[Array, Array, Array, Array, Array, tuple[Array, ...]]:
        companions = self.weighted(self._rows.companions)
        return self(1), self(2), self(1, 1), self(2, 1), self(2, 2), companions


def population_sums(rows: Values, starts: Array, settings: Settings) -> PopulationSums:
    """The sums of each segment of sorted rows, as parts of bins."""
    power = _Powers(rows, starts, settings)
    higher = power(1, 2), power(1, 3), power(1, 4)
    return PopulationSums(*power.common(), *higher, power.exposed(), power.of_weights())


def member_sums(rows: Values, starts: Array, settings: Settings) -> MemberSums:
    """The sums of each segment of sorted rows, as the members of a step."""
    power = _Powers(rows, starts, settings)
    k2, k3, k4 = map(power.of_cumulant, (2, 3, 4))
    return MemberSums(*power.common(), power(0), k2, k3, k4, power.weighted(rows.deciles))


def centres(responses: Array, starts: Array) -> Array:
    """A typical response of each segment: the median of nine spread through it.

    Subtracting it keeps the powers of the responses from cancelling. A mean would follow an
    outlier and, not being one of the values, would turn exact integers into rounded fractions.
    """
    lengths = segment_lengths(starts, len(responses))
    picks = starts[:, None] + lengths[:, None] * np.arange(1, 18, 2) // 18
    typical: Array = np.median(responses[picks], axis=1)
    return typical


class PrefixSums:
    """The sums between any two edges of consecutive sets, as accurate as if summed directly.

    Each segment of sets has one more edge than it has sets: set i of segment s lies between
    edges i + s and i + s + 1.
    """

    def __init__(self, sums: PopulationSums, starts: Array, settings: Settings) -> None:
        first_edges = starts + np.arange(len(starts))
        whole_numbers = [] if settings.weighted else [sums.w, *[sums.wr] * settings.sums_are_binary]

        def accumulate(values: Array) -> Array:
            padded = np.insert(values, starts, 0.0)
            rounded = running_sum(padded, first_edges)
            if any(values is exact for exact in whole_numbers):
                return rounded
            # Knuth's two-sum gives the exact rounding error of every addition. As the imaginary
            # part it lies beside its sum, and one read from memory fetches both.
            errors = sum_before(rounded, first_edges)
            added = rounded - errors
            padded -= added
            errors -= np.subtract(rounded, added, out=added)
            errors += padded
            paired = np.empty(len(rounded), np.complex128)
            paired.real, paired.imag = rounded, running_sum(errors, first_edges)
            return paired

        self._running = sums.map(accumulate)

    def between(self, lower: Array, upper: Array) -> PopulationSums:
        return self._running.map(lambda sums: _whole(taken(sums, upper) - taken(sums, lower)))

    def between_neighbours(self, upper: Array, starts: Array, lower: Array) -> PopulationSums:
        """Each set begins where the last ended, but those at `starts`, which begin at `lower`."""

        def difference(running: Array) -> Array:
            at_upper = running.take(upper)
            change = np.empty_like(at_upper)
            np.subtract(at_upper[1:], at_upper[:-1], out=change[1:])
            change[starts] = at_upper[starts] - running.take(lower)
            return _whole(change)

        return self._running.map(difference)


def _whole(sums: Array) -> Array:
    """Plain sums, from ones that carry their rounding errors as an imaginary part."""
    return sums.real + sums.imag if sums.dtype.kind == "c" else sums
