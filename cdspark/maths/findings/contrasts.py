"""Each candidate's centred membership: what it finds in each band, and how it goes with others.

Arrays have a row for each band and a column for each candidate.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from cdspark.maths.findings.intersections import BandSums
from cdspark.maths.significance import cumulants
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.toolbox.records import Array


def divided(numerator: Array, denominator: Array) -> Array:
    shape = np.broadcast_shapes(numerator.shape, denominator.shape)
    quotient: Array = np.divide(numerator, denominator, out=np.zeros(shape), where=denominator > 0)
    return quotient


def observed_cumulants(*moments: Array) -> Cumulants:
    found = cumulants.of_moments(*moments)
    return replace(found, variance=np.maximum(found.variance, 0))


class Contrasts:
    """Members against their cell's mean or, unless `centred`, against their predictions.

    `noise_of` turns the first four moments of a cell's values into the cumulants of its responses.
    """

    def __init__(
        self,
        bands: Sequence[BandSums],
        noise_of: Callable[..., Cumulants] = observed_cumulants,
        centred: bool = True,
    ) -> None:
        self._bands = bands
        cells = np.stack([band.cells for band in bands], axis=1)[:, :, None, :]
        weight, *powers, response = np.stack([band.members for band in bands], axis=1)
        mean, *moments = (divided(sums, cells[0]) for sums in cells[1:])
        noise = noise_of(mean, *moments)
        self._shares = divided(weight, cells[0]) * centred
        self._weights, self._responses, self.total = weight, response, weight.sum(axis=2)
        self.residual = (response - weight * mean * centred).sum(axis=2)
        self.size = self.total - (weight * self._shares).sum(axis=2)
        # The variance and cumulants of the residual, for each unit of size.
        self.noise = [
            divided((cumulant * power).sum(axis=2), self.total)
            for cumulant, power in zip(vars(noise).values(), powers, strict=True)
        ]

    def take_gaps(self, chosen: Array, gaps: Array) -> None:
        """Give the chosen candidates these gaps at every score, in place of what the rows show."""
        self.residual[:, chosen] = self.size[:, chosen] * gaps[chosen]

    def _shared(self, candidate: int) -> Array:
        return np.vstack([band.shared[candidate].toarray() for band in self._bands])

    def products(self, candidate: int) -> Array:
        """The inner products of one candidate's centred membership with every candidate's."""
        centring = (self._weights @ self._shares[:, candidate, :, None])[:, :, 0]
        found: Array = self._shared(candidate) - centring
        return found


class GroupContrasts(Contrasts):
    """One group against the other, within each candidate and cell."""

    def __init__(self, bands: Sequence[BandSums]) -> None:
        super().__init__(bands)
        (ours, theirs), (our_sum, their_sum) = (
            np.split(sums, 2, axis=1) for sums in (self._weights, self._responses)
        )
        share = divided(ours, ours + theirs)
        self.residual = ((1 - share) * our_sum - share * their_sum).sum(axis=2)
        self.size = (share * theirs).sum(axis=2)
        our_total, their_total = np.split(self.total, 2, axis=1)
        self.total = our_total + their_total
        self._share = share = divided(our_total, self.total)
        # A centred membership is 1 − share in the group, and −share in the other.
        self.noise = [
            (1 - share) ** (order - 1) * sides[0] - (-share) ** (order - 1) * sides[1]
            for order, sides in enumerate(
                (np.split(cumulant, 2, axis=1) for cumulant in self.noise), 2
            )
        ]
        self._scale = np.sqrt(divided(self.size, share * their_total))

    def products(self, candidate: int) -> Array:
        """The inner products by band, scaled to the cells' exact sizes.

        The groups' shares are known by band alone here.
        """
        count, share, its_share = self.size.shape[1], self._share, self._share[:, [candidate]]
        ours, theirs = (
            self._shared(candidate)[:, :count],
            self._shared(count + candidate)[:, count:],
        )
        by_band = ours * (1 - share) * (1 - its_share) + theirs * share * its_share
        found: Array = by_band * self._scale * self._scale[:, [candidate]]
        return found


class DepartureContrasts(Contrasts):
    """Each candidate's effect against that in all other rows, with all scores in one band.

    The sums are a comparison's, and their last candidate is the whole dataset. How candidates
    intersect is taken from the other group's rows, which no effect has changed. `departures` has
    each one's effect less that elsewhere.
    """

    def __init__(self, bands: Sequence[BandSums], departures: Array) -> None:
        count = len(departures) + 1
        shared = reduce(operator.add, (band.shared for band in bands))[count:, count:].toarray()
        sizes, whole = shared[-1, :-1], shared[-1, -1]
        self._products = shared[:-1, :-1] - divided(np.outer(sizes, sizes), whole)
        self.total, self.size = sizes[None], np.diagonal(self._products)[None].copy()
        self.residual = self.size * departures
        # Only ratios of z are used, so the variance may be in any unit.
        typical = np.abs(self.residual).max() ** 2 / self.size.max() if self.size.any() else 0.0
        self.noise = [np.full_like(self.size, own) for own in (typical or 1.0, 0.0, 0.0)]

    def products(self, candidate: int) -> Array:
        found: Array = self._products[[candidate]]
        return found
