"""How much gaps differ from night to night beyond what their rows explain: their weather.

A month gives a rough variance, and Student's test with it needs twice the nights. So a
subpopulation borrows from its peers, as far as their weather is alike and not merely the same. The
moderation is Smyth's, from "Linear models and empirical Bayes methods" (2004).
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.nights.gaps import NightlyGaps, mean_over_dates
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

_ROUNDS = 12
# No subpopulation's variance counts for more than this multiple of what its peers suggest.
_MOST_RATIO = 4.0
# In standard deviations of a log variance: where one stops counting in its peers' scatter, and
# where it begins to go its own way.
_CLIP, _OUTLYING = 3.0, 2.0
# The chance that the peers' shared weather is greater than it is taken to be.
_UNSEEN_WEATHER = 0.05
_MOST_PERSISTENCE = 0.7
# Its persistence counts by half where the weather is so many standard errors above nothing.
_CREDIBLE = 3.0
# One night is held against the weather only once there are so many changes between earlier ones,
_FEWEST_CHANGES = 6
# and that is so many standard errors above nothing: among its peers, or for itself alone.
_CLEAR_IN_PEERS, _CLEAR_ALONE = 2.0, 3.0
# The median of χ² with one degree of freedom; and the multiple of a variance at which a change is
# taken for a fault and not for weather, with the mean of χ² once it is clipped there.
_MEDIAN_SQUARE, _FAULT, _CLIPPED_MEAN = 0.455, 5.0, 0.955


@dataclass(frozen=True)
class Weather(Record):
    # What it adds to the variance of one night's gap.
    variance: Array
    # Its correlation from one date to the next.
    persistence: Array
    # The degrees of freedom of the whole variance. 0 if the nights are too few to show any.
    freedom: Array

    def of_mean(self, weight: Array) -> Array:
        """What it adds to the variance of a mean with these weights."""
        spells = _spells(self.persistence, np.count_nonzero(weight, axis=1))
        share = ratio((weight * weight).sum(axis=1), weight.sum(axis=1) ** 2, otherwise=0.0)
        return np.asarray(self.variance * spells * share)


def _spells(rho: Array, dates: Array) -> Array:
    """What a correlation of rho, rho², … between dates multiplies the variance of their mean by."""
    dates = np.maximum(dates, 1)
    return np.asarray((1 + rho) / (1 - rho) - 2 * rho * (1 - rho**dates) / (dates * (1 - rho) ** 2))


def _among(peers: Array, values: Array, weight: Array) -> Array:
    """For each row, the weighted mean over its peers, itself included."""
    sums = np.bincount(peers, np.where(weight > 0, values, 0) * weight)
    return ratio(sums, np.bincount(peers, weight), otherwise=0.0)[peers]


def _precision(variance: Array, freedom: Array) -> Array:
    return ratio(freedom, variance * variance, otherwise=0.0)


def _usual(seen: Array, own: Array, freedom: Array, peers: Array) -> Array:
    """The one variance that, added to each peer's `own`, best gives what was `seen`."""
    added = np.zeros(len(seen))
    for _ in range(_ROUNDS):
        whole = own + added
        excess = np.minimum(seen, _MOST_RATIO * whole) - own
        added = np.maximum(_among(peers, excess, _precision(whole, freedom)), 0)
    return added


def _moderated(seen: Array, usual: Array, freedom: Array, peers: Array) -> tuple[Array, Array]:
    """Each variance, drawn towards its peers'; and the degrees of freedom that they add."""
    from scipy.special import digamma, polygamma

    counts, half = (freedom > 0) & (usual > 0), np.maximum(freedom, 1) / 2
    by_chance = polygamma(1, half)
    logs = np.log(np.maximum(ratio(seen, usual, 1.0), 1e-3)) - digamma(half) + np.log(half)
    logs = np.clip(logs, -_CLIP * np.sqrt(by_chance), None)
    clipped, weight = np.minimum(logs, _CLIP * np.sqrt(by_chance)), counts / by_chance
    centre, others = _among(peers, clipped, weight), np.bincount(peers, counts)[peers] - 1
    unlike = _among(peers, (clipped - centre) ** 2 - by_chance, weight)
    # The scatter is itself uncertain, by this much.
    unlike = np.maximum(unlike, 0) + by_chance * np.sqrt(2 / np.maximum(others, 1))
    unlike = np.maximum(unlike, np.maximum(logs - centre, 0) ** 2 - _OUTLYING**2 * by_chance)
    lent = np.clip(2 / unlike, 0, np.maximum(others, 0) * freedom) * counts
    return ratio(lent * usual * np.exp(centre) + freedom * seen, lent + freedom, 0.0), lent


def _shared(residuals: Array, variance: Array, freedom: Array, peers: Array) -> Array:
    """The most that the peers' mean can vary by date. Of that, many peers know no more than one."""
    from scipy.special import chdtri

    weight = ratio(np.ones(len(variance)), variance, otherwise=0.0)
    means = np.column_stack([_among(peers, night, weight) for night in residuals.T])
    least = chdtri(np.maximum(freedom, 1), 1 - _UNSEEN_WEATHER)
    return np.asarray((means * means).sum(axis=1) / least)


def _freedom(shared: Array, own: Array, lent: Array) -> Array:
    """The degrees of freedom of a variance, of which this share gains nothing from the peers."""
    shared = np.minimum(shared, 1) ** 2
    return np.asarray(
        (own > 0) / (shared / np.maximum(own, 1) + (1 - shared) / np.maximum(own + lent, 1))
    )


def _persistent(
    added: Array, lagged: Array, precision: Array, dates: Array, peers: Array
) -> tuple[Array, Array]:
    """The weather's variance and persistence, from those that two means have left in residuals.

    Long spells pass for a part of those means, so the residuals show too little of both.
    """
    rho, whole = np.zeros(len(added)), added
    # Where there is hardly any weather, chance alone would give it any persistence.
    signal = _among(peers, added, precision) ** 2 * np.bincount(peers, precision)[peers]
    credence = signal / (signal + _CREDIBLE**2)
    for _ in range(_ROUNDS // 2):
        hidden = np.minimum((_spells(rho, dates / 2) - 1) * 2 / np.maximum(dates - 2, 1), 0.5)
        whole = added / (1 - hidden)
        together = _among(peers, lagged + whole - added, precision)
        rho = ratio(together, _among(peers, whole, precision), otherwise=0.0)
        rho = np.clip(rho, 0, _MOST_PERSISTENCE) * credence
    return whole, rho


def weather_beside_step(nights: NightlyGaps, lengths: Array | int, peers: Array) -> Weather:
    """The weather, if the gap may have stepped to another level for the last so many dates.

    `peers` numbers the groupings from 0.
    """
    weight, is_late = nights.weight, nights.in_last(lengths)
    residuals, free = np.zeros(weight.shape), np.zeros(weight.shape)
    freedom = np.count_nonzero(weight, axis=1)
    for part in (weight * is_late, weight * ~is_late):
        total = part.sum(axis=1)
        residuals += (part > 0) * (nights.gap - mean_over_dates(nights.gap, part)[:, None])
        free += part * (1 - part * ratio(np.ones(len(total)), total, otherwise=0.0)[:, None])
        freedom = freedom - (total > 0)
    seen = ratio((weight * residuals**2).sum(axis=1), free.sum(axis=1) * (freedom > 0), 0.0)
    own = mean_over_dates(nights.variance, free)
    variance, lent = _moderated(seen, own + _usual(seen, own, freedom, peers), freedom, peers)
    variance = np.maximum(variance, own)

    shared = ratio(_shared(residuals, variance, freedom, peers), variance, otherwise=1.0)
    pairs = np.sqrt(weight[:, 1:] * weight[:, :-1])
    # Residuals from a mean lean against each other by about this last term.
    lagged = mean_over_dates(residuals[:, 1:] * residuals[:, :-1], pairs)
    lagged += 2 * seen / (freedom + 2)
    precision = _precision(np.maximum(variance, seen), freedom)
    added, rho = _persistent(variance - own, lagged, precision, freedom + 2, peers)
    # In spells, the dates are worth fewer.
    worth = 1 - rho * ratio(added, own + added, otherwise=0.0)
    return Weather(added, rho, _freedom(shared, freedom, lent) * worth)


def weather_before_tonight(nights: NightlyGaps, peers: Array) -> Weather:
    """The ordinary weather that tonight must stand out from, where there clearly is any.

    It goes by the changes between earlier dates, and clips the large ones. So a fault that lasts,
    or that returns each week, does not pass for weather.
    """
    is_seen = nights.weight[:, :-1] > 0
    pairs = is_seen[:, 1:] & is_seen[:, :-1]
    pairs &= pairs.sum(axis=1, keepdims=True) >= _FEWEST_CHANGES
    if not pairs.any():
        return Weather(*np.zeros((3, len(nights))))
    changes, steps = pairs.sum(axis=1), np.diff(nights.gap[:, :-1]) * pairs
    squares = steps * steps / 2
    middle = np.take_along_axis(np.sort(np.where(pairs, squares, np.inf)), changes[:, None] // 2, 1)
    clipped = np.minimum(squares, _FAULT * middle / _MEDIAN_SQUARE)
    seen = mean_over_dates(clipped, pairs * 1.0) / _CLIPPED_MEAN
    own = mean_over_dates((nights.variance[:, 1:-1] + nights.variance[:, :-2]) / 2, pairs * 1.0)
    # Neighbouring changes share a date.
    freedom = changes * 2 / 3
    usual = _usual(seen, own, freedom, peers)
    variance, lent = _moderated(seen, own + usual, freedom, peers)
    precision = _precision(own, freedom) / 2
    of_peers = usual * np.sqrt(np.bincount(peers, precision)[peers]) > _CLEAR_IN_PEERS
    is_clear = of_peers | ((seen - own) * np.sqrt(precision) > _CLEAR_ALONE)
    shared = ratio(_shared(steps / np.sqrt(2), variance, changes, peers), variance, otherwise=1.0)
    added = np.maximum(variance - own, 0) * is_clear
    return Weather(added, np.zeros(len(added)), _freedom(shared, freedom, lent))
