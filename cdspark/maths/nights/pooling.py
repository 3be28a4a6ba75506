"""The evidence of the last dates together: windows that end tonight, and since when a gap lasts."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdspark.maths.nights.gaps import NightlyGaps, mean_over_dates
from cdspark.maths.nights.weather import Weather, weather_before_tonight, weather_beside_step
from cdspark.maths.settings import Settings
from cdspark.maths.significance.curve_end import between
from cdspark.maths.significance.p_values import log10_two_sided, normal_quantile
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# A gap is found soonest by a window that starts where it does, so the long ones lie close.
_LENGTHS = (2, 4, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224)
# The shares of the level. They add up to more than 1, since the windows overlap, and since the
# variance is never taken to be less than the rows give. They are set by simulation.
TONIGHTS_SHARE, WINDOWS_SHARE = 0.5, 0.75
# A later start must raise z² by this much over the pool's first date.
_LATER_START = 2.0
# By how much the range of Brownian motion exceeds its end on average, in standard errors.
_CHANCE_SWING = float(np.sqrt(2 / np.pi))
# A bound over all dates does not hold for tonight if a window is beyond it by so many errors.
_RECENTLY_BEYOND = 3.0
# Amounts show how large they can be once their mean is so many standard errors above 0.
_SEEN_AMOUNTS = 3.0
_POWER = 0.8416


def window_lengths(dates: int) -> list[int]:
    return [length for length in _LENGTHS if length < dates] + [dates] * (dates > 1)


@dataclass(frozen=True)
class Window(Record):
    """Each subpopulation's last dates as one."""

    dates: Array
    rows: Array
    observed: Array
    gap: Array
    # The least and the most that bins may have added to the gap's size.
    least_bias: Array
    most_bias: Array
    swing: Array
    # The gap's variance from its rows, what the weather adds, and their degrees of freedom.
    of_rows: Array
    of_weather: Array
    freedom: Array

    @classmethod
    def of(cls, nights: NightlyGaps, lengths: Array | int, weather: Weather) -> "Window":
        weight = nights.weight * nights.in_last(lengths)

        def mean(values: Array) -> Array:
            return mean_over_dates(values, weight)

        gap, doubt = mean(nights.gap), mean(nights.doubt)
        bias = mean(nights.bias) * np.sign(gap)
        return cls(
            np.count_nonzero(weight, axis=1),
            (nights.rows * (weight > 0)).sum(axis=1),
            mean(nights.observed),
            gap,
            np.minimum(bias, 0) - doubt,
            np.maximum(bias, 0) + doubt,
            np.maximum(mean(nights.swing - _CHANCE_SWING * np.sqrt(nights.variance)), 0),
            ratio(mean(nights.variance * weight), weight.sum(axis=1), otherwise=0.0),
            weather.of_mean(weight),
            weather.freedom,
        )

    @property
    def expected(self) -> Array:
        return np.asarray(self.observed - self.gap)

    @property
    def error(self) -> Array:
        """The gap's standard error, if there is no gap."""
        return np.asarray(np.sqrt(self.of_rows + self.of_weather))

    def quantile(self, level: float) -> Array:
        """Student's quantile that leaves this chance on one side."""
        from scipy.special import stdtrit

        return np.asarray(-stdtrit(np.maximum(self.freedom, 1), max(level, 1e-300)))


class Lasting(NamedTuple):
    # Of all windows together. NaN where none could be tested.
    log10_p: Array
    # The dates since the gap most probably began, and how many columns those are.
    window: Window
    lengths: Array


@dataclass(frozen=True)
class PooledNights:
    """The last `dates` of the nights are pooled. Any before them only show the weather."""

    nights: NightlyGaps
    dates: int
    # Each row's grouping, numbered from 0.
    peers: Array
    settings: Settings
    # The levels are rates; or are never negative, so that their noise grows with them.
    are_rates: bool
    are_sums: bool

    @cached_property
    def _weathers(self) -> dict[int, Weather]:
        lengths = window_lengths(self.dates)
        return {own: weather_beside_step(self.nights, own, self.peers) for own in lengths}

    @cached_property
    def _windows(self) -> list[Window]:
        return [Window.of(self.nights, *entry) for entry in self._weathers.items()]

    @property
    def whole(self) -> Window:
        return self._windows[-1]

    def tolerated(self, window: Window) -> Array:
        tolerance = self.settings.tolerance
        return tolerance.at(window.expected) if tolerance else np.zeros(len(window))

    def _growth(self, window: Window, gap: Array) -> Array:
        """What a gap multiplies the rows' variance by, where that is more than 1."""
        expected = window.expected
        if self.are_rates:  # the variance is greatest at a half
            rate = np.clip(0.5, *np.sort([expected, expected + gap], axis=0))
            before, after = expected * (1 - expected), rate * (1 - rate)
        else:
            before, after = expected, expected + gap * self.are_sums
        return np.maximum(ratio(after, np.maximum(before, 1e-3 * after), otherwise=1.0), 1)

    def _z(self, window: Window) -> Array:
        """The normal quantile of the gap beyond any tolerance. NaN where it cannot be tested."""
        tolerated = self.tolerated(window)
        null = self._growth(window, np.sign(window.gap) * tolerated)
        skewed = between(null, np.maximum(self._growth(window, window.gap), null))
        error = np.sqrt(window.of_rows * skewed + window.of_weather)
        excess = np.maximum(np.abs(window.gap) - window.most_bias - tolerated, 0)
        z = normal_quantile(ratio(excess, error, otherwise=0.0), window.freedom + 1)
        has_enough = (window.dates > 1) & (window.rows >= self.settings.min_size)
        has_noise = (window.freedom > 0) & (window.of_rows > 0)
        return np.where(has_enough & has_noise & (self.nights.weight[:, -1] > 0), z, np.nan)

    @cached_property
    def _z_of_windows(self) -> Array:
        return np.array([self._z(window) for window in self._windows])

    def lasting(self) -> Lasting:
        """The least p-value of the windows times their number, and since when the gap lasts."""
        tried = np.count_nonzero(~np.isnan(self._z_of_windows), axis=0)
        z = np.nan_to_num(self._z_of_windows, nan=-1.0)
        best, each = z.argmax(axis=0), np.arange(len(self.nights))
        log10_p = log10_two_sided(np.maximum(z.max(axis=0), 0)) + np.log10(np.maximum(tried, 1))
        if self.settings.tolerance:  # only one side of it is near
            log10_p = np.where(z.max(axis=0) > 0, log10_p - np.log10(2), 0.0)

        first, *others = self._weathers.values()
        weather = first.map(lambda *columns: np.array(columns)[best, each], *others)
        direction = np.sign(np.array([window.gap for window in self._windows])[best, each])
        lengths = self._lengths_since(direction, weather)
        window = Window.of(self.nights, lengths, weather)
        return Lasting(np.where(tried > 0, np.minimum(log10_p, 0), np.nan), window, lengths)

    def _lengths_since(self, direction: Array, weather: Weather) -> Array:
        """How many of the last dates make the gap stand out most: where its running sum bends."""
        latest_first = self.nights.map(lambda values: values[:, : -self.dates - 1 : -1])
        weight, noise = latest_first.weight, latest_first.variance + weather.variance[:, None]
        excess = latest_first.gap * direction[:, None] - self.tolerated(self.whole)[:, None]
        sums, variances = np.cumsum(weight * excess, axis=1), np.cumsum(weight**2 * noise, axis=1)
        squares = np.maximum(sums, 0) ** 2 / np.where(variances > 0, variances, np.inf)
        squares[:, -1] += _LATER_START
        squares[np.cumsum(weight > 0, axis=1) < 2] = -1
        return np.asarray(squares.argmax(axis=1) + 1)

    @cached_property
    def _tonights_weather(self) -> Weather:
        return weather_before_tonight(self.nights, self.peers)

    @property
    def tonights_widening(self) -> Array:
        """How many times wider the weather makes tonight's standard error."""
        added = self._tonights_weather.variance
        return np.asarray(np.sqrt(1 + ratio(added, self.nights.variance[:, -1], otherwise=0.0)))

    def in_weather(self, log10_p: Array) -> Array:
        """Tonight's own p-values, once a night must also stand out among the nights."""
        from scipy.special import ndtri_exp

        widening = self.tonights_widening
        t = -ndtri_exp(log10_p * np.log(10) - np.log(2)) / widening
        # Only the weather's share of the variance is estimated from the nights.
        freedom = ratio(self._tonights_weather.freedom, 1 - widening**-2, otherwise=1.0)
        return np.where(widening > 1, log10_two_sided(normal_quantile(t, freedom + 1)), log10_p)

    def limits(self, window: Window) -> tuple[Array, Array]:
        """The interval of a window's gap. Each end has the noise that the rows would have there."""
        quantile, sign = window.quantile((1 - self.settings.confidence) / 2), np.sign(window.gap)

        def limit(side: int) -> Array:
            end = window.gap + side * quantile * window.error
            error = np.sqrt(window.of_rows * self._growth(window, end) + window.of_weather)
            bias = np.where(side * sign < 0, window.most_bias, -window.least_bias)
            return np.asarray(window.gap + side * (quantile * error + bias))

        return limit(-1), limit(1)

    def error_at_tolerance(self) -> Array:
        """The standard error of the whole pool's gap, if that were as large as is tolerated."""
        whole = self.whole
        size = np.maximum(self.tolerated(whole), np.abs(whole.gap))
        growth = np.maximum(self._growth(whole, size), self._growth(whole, -size))
        return np.asarray(np.sqrt(whole.of_rows * growth + whole.of_weather))

    def bound(self) -> Array:
        """The most that the gap can be over all pooled dates. NaN where that cannot be told.

        To the mean gap it adds what the nights' curves swing beyond chance, for gaps that cancel.
        """
        whole = self.whole
        reach = whole.quantile(1 - self.settings.confidence) * self.error_at_tolerance()
        bound = np.abs(whole.gap) - whole.least_bias + whole.swing + reach
        tonight = np.sqrt(self.nights.variance[:, -1]) * self.tonights_widening
        recent = [(self.nights.gap[:, -1], tonight)]
        recent += [(window.gap, window.error) for window in self._windows]
        for gap, error in recent:
            bound = np.maximum(bound, np.abs(gap) - _RECENTLY_BEYOND * error)
        is_known = ~np.isnan(self._z_of_windows[-1])
        if self.are_sums and not self.are_rates:
            is_known &= np.maximum(whole.observed, whole.expected) >= _SEEN_AMOUNTS * whole.error
        return np.where(is_known, bound, np.nan)

    def detectable(self, level: float) -> Array:
        """The gap that, lasting through all pooled dates, is flagged four times in five."""
        whole = self.whole
        quantile = whole.quantile(level * WINDOWS_SHARE / len(self._windows) / 2) + _POWER
        size = quantile * whole.error
        growth = np.maximum(self._growth(whole, size), self._growth(whole, -size))
        error = np.sqrt(whole.of_rows * between(np.ones(len(whole)), growth) + whole.of_weather)
        found = quantile * error + whole.most_bias + self.tolerated(whole)
        return np.where(np.isnan(self._z_of_windows[-1]), np.nan, found)
