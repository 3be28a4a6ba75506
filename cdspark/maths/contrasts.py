"""Each candidate's centred membership: what it finds in each band, and how it goes with others.

Arrays have a row for each band and a column for each candidate.
"""

from collections.abc import Sequence

import numpy as np

from cdspark.baselines import AMOUNT
from cdspark.maths.method import Method
from cdspark.maths.overlaps import BandSums
from cdspark.maths.records import Array


def divided(numerator: Array, denominator: Array) -> Array:
    shape = np.broadcast_shapes(numerator.shape, denominator.shape)
    quotient: Array = np.divide(numerator, denominator, out=np.zeros(shape), where=denominator > 0)
    return quotient


class Contrasts:
    """Members against their cell's mean, or against their predictions."""

    def __init__(self, bands: Sequence[BandSums], method: Method) -> None:
        self._bands = bands
        cells = np.stack([own.cells for own in bands], axis=1)[:, :, None, :]
        weight, *powers, response = np.stack([own.members for own in bands], axis=1)
        mean, second, third, fourth = (divided(own, cells[0]) for own in cells[1:])
        if method.has_bins or method.baseline == AMOUNT:
            variance = np.maximum(second - mean**2, 0)
            central_fourth = fourth - 4 * mean * third + mean**2 * (6 * second - 3 * mean**2)
            cumulants = (
                variance,
                third - mean * (3 * second - 2 * mean**2),
                central_fourth - 3 * variance**2,
            )
        else:
            cumulants = method.baseline.cumulants(mean)
        self._shares = divided(weight, cells[0]) * method.has_bins
        self._weights, self._responses, self.total = weight, response, weight.sum(axis=2)
        self.residual = (response - weight * mean * method.has_bins).sum(axis=2)
        self.size = self.total - (weight * self._shares).sum(axis=2)
        # The variance and cumulants of the residual, for each unit of size.
        self.noise = [
            divided((own * power).sum(axis=2), self.total)
            for own, power in zip(cumulants, powers, strict=True)
        ]

    def _shared(self, candidate: int) -> Array:
        return np.vstack([own.shared[candidate].toarray() for own in self._bands])

    def products(self, candidate: int) -> Array:
        """Of one centred membership with all."""
        centring = (self._weights @ self._shares[:, candidate, :, None])[:, :, 0]
        found: Array = self._shared(candidate) - centring
        return found


class GroupContrasts(Contrasts):
    """Within each candidate and cell, one group against the other."""

    def __init__(self, bands: Sequence[BandSums], method: Method) -> None:
        super().__init__(bands, method)
        (ours, theirs), (our_sum, their_sum) = (
            np.split(own, 2, axis=1) for own in (self._weights, self._responses)
        )
        share = divided(ours, ours + theirs)
        self.residual = ((1 - share) * our_sum - share * their_sum).sum(axis=2)
        self.size = (share * theirs).sum(axis=2)
        our_total, their_total = np.split(self.total, 2, axis=1)
        self.total = our_total + their_total
        self._share = share = divided(our_total, self.total)
        # A centred membership is 1 − share in the group, and −share in the other.
        self.noise = [
            (1 - share) ** (order - 1) * own[0] - (-share) ** (order - 1) * own[1]
            for order, own in enumerate((np.split(own, 2, axis=1) for own in self.noise), 2)
        ]
        self._scale = np.sqrt(divided(self.size, share * their_total))

    def products(self, candidate: int) -> Array:
        """Shares are known by band alone here, so these are scaled to the cells' exact sizes."""
        count, share, own = self.size.shape[1], self._share, self._share[:, [candidate]]
        ours, theirs = (
            self._shared(candidate)[:, :count],
            self._shared(count + candidate)[:, count:],
        )
        by_band = ours * (1 - share) * (1 - own) + theirs * share * own
        found: Array = by_band * self._scale * self._scale[:, [candidate]]
        return found
