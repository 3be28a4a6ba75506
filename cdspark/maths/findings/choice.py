"""Choosing, among one dataset's flagged rows, those that the others do not explain.

In each band of the score, the response is regressed on membership of the findings. What remains of
a candidate is a short series over the bands. Its evidence is the candidate's own, from the screen,
scaled by how much of that series' z remains.

A dataset's cells, as for clusters, are grouped into 16 bands, or 32 for the multiscale test. In a
screen, the response and each candidate's membership are centred within cells. In calibration the
response is taken about its score, and nothing is centred. In a comparison, a membership is the
group's within the candidate, centred there. One pass gives each band's weighted products of all
memberships with each other and with the response.

Within each band, the response is regressed on the memberships of the findings so far. What is left
of a candidate is a sum for each band. The range of their running total, over its σ and corrected
for skew, is z. For the multiscale test, z is at least what their chi-square gives. With z₀ its
value before any finding, the candidate's p-value is the Brownian tail of (z / z₀) times the
quantile of its own `p_value`. So the first step is the screen's, and each later one keeps its
allowance for noise and clusters.

The k-th finding must reach alpha·k over the number of tests, as in Benjamini and Hochberg's rule. A
candidate with fewer columns takes the best one's place if it leaves that with p > 0.01. At the end,
a finding is dropped if the others together leave it short of the rule.

Another candidate's gap is its sum over the run of bands that gives its range. Each finding's share
of that gap is what the final regression has it predict there. The candidate is explained, by the
finding with the largest share, if that share or the sum of all shares is at least a third.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdspark.maths.findings.contrasts import Contrasts, divided
from cdspark.maths.significance.brownian import log10_range_tail, range_quantile
from cdspark.maths.significance.p_values import corrected_z
from cdspark.maths.toolbox.records import Array, Record

# A longer list would be slow to make, and of no use.
MOST_FINDINGS = 200
# With less than this share of its weight left in a band, a candidate is fully explained there.
_NOTHING_LEFT = 1e-6
# A simpler candidate is as good as the best one if it leaves no more evidence for that than this.
_LOG10_P_OF_EQUALS = -2.0
# The findings explain a flag if they take this share of its gap away. A half would ask too much,
# since a flag that only just passed owes a good part of its gap to chance.
_LEAST_EXPLAINED = 1 / 3
# In `Chosen.explained_by`: no finding explains it; the list was full before its turn came.
ALONE, UNEXAMINED = -2, -1


@dataclass(frozen=True)
class Candidates(Record):
    """The flagged rows that are examined, in an order that settles exact ties."""

    log10_p: Array
    n: Array
    # How many columns define it.
    width: Array
    # The share of its gap that a tolerance allows.
    tolerated: Array


class Chosen(NamedTuple):
    # The findings in the order chosen, and the log10 p-value of each given those before it.
    findings: list[int]
    log10_p: list[float]
    # For each candidate, the finding that accounts for most of it, `ALONE` or `UNEXAMINED`.
    explained_by: Array


class _Regression:
    """The candidates' residuals and sizes, with a row for each band and a column for each."""

    def __init__(self, contrasts: Contrasts, candidates: Candidates, test: str) -> None:
        self._contrasts, self._test = contrasts, test
        self.residual, self.size = self._contrasts.residual, self._contrasts.size
        self.noise, self._total = self._contrasts.noise, self._contrasts.total
        self._columns: dict[int, Array] = {}
        self._screened_z = range_quantile(candidates.log10_p)
        self._tolerated = candidates.tolerated
        self._first_z = self._z(self.residual, self.size, slice(None))

    def column(self, candidate: int) -> Array:
        """The products of one centred membership with all."""
        if candidate not in self._columns:
            self._columns[candidate] = self._contrasts.products(candidate)
        return self._columns[candidate]

    def left(self, size: Array, chosen: Array | slice = slice(None)) -> Array:
        return np.where(size > _NOTHING_LEFT * self._total[:, chosen], size, 0.0)

    def _z(self, residual: Array, size: Array, chosen: Array | slice) -> Array:
        size = self.left(size, chosen)
        residual, noise = (
            residual * (size > 0),
            [per_size[:, chosen] * size for per_size in self.noise],
        )
        path = np.cumsum(residual, axis=0)
        kuiper = np.maximum(path.max(axis=0), 0) - np.minimum(path.min(axis=0), 0)
        z = corrected_z(kuiper, *(sums.sum(axis=0) for sums in noise))
        if self._test != "multiscale":
            return z
        freedom, squares = (
            (noise[0] > 0).sum(axis=0),
            (corrected_z(np.abs(residual), *noise) ** 2).sum(axis=0),
        )
        return np.maximum(z, np.sqrt(np.maximum(squares - freedom - 2 * np.sqrt(2 * freedom), 0)))

    def log10_p(self, residual: Array, size: Array, chosen: Array | slice = slice(None)) -> Array:
        """The evidence for the `chosen` candidates, when this is what remains of them."""
        first = self._first_z[chosen]
        of_size = np.sqrt(
            divided(self.left(size, chosen).sum(axis=0), self.size[:, chosen].sum(axis=0))
        )
        remains = np.where(first > 1e-6, divided(self._z(residual, size, chosen), first), of_size)
        # What findings take from a gap comes out of the part that is beyond any tolerance.
        beyond = np.maximum(remains - self._tolerated[chosen], 0) / (1 - self._tolerated[chosen])
        found: Array = log10_range_tail(self._screened_z[chosen] * beyond)
        return found


class _Sweep:
    """What remains of every candidate once some are taken out, by Cholesky's method."""

    def __init__(self, regression: _Regression) -> None:
        self._regression = regression
        self.residual, self.size = regression.residual.copy(), regression.size.copy()
        self._factors = np.empty((len(self.size), 16, self.size.shape[1]))
        self._taken = 0
        self._columns: dict[int, Array] = {}

    def column(self, candidate: int) -> Array:
        if candidate not in self._columns:
            factors = self._factors[:, : self._taken]
            taken = (factors[:, None, :, candidate] @ factors)[:, 0]
            self._columns[candidate] = self._regression.column(candidate) - taken
        return self._columns[candidate]

    def take_out(self, candidate: int) -> None:
        root = np.sqrt(self._regression.left(self.size)[:, [candidate]])
        factor = divided(self.column(candidate), root)
        self.residual -= factor * divided(self.residual[:, [candidate]], root)
        self.size -= factor * factor
        if self._taken == self._factors.shape[1]:
            self._factors = np.concatenate([self._factors, np.empty_like(self._factors)], axis=1)
        self._factors[:, self._taken] = factor
        self._taken += 1
        self._columns.clear()

    def given_each(self, candidate: int) -> tuple[Array, Array]:
        """One candidate's residual and size if each of the others were taken out next."""
        column = self.column(candidate)
        slope = divided(column, self._regression.left(self.size))
        residual = self.residual[:, [candidate]] - slope * self.residual
        return residual, self.size[:, [candidate]] - slope * column


def _strongest(log10_p: Array, among: Array) -> int:
    """The first of those that differ from the least by rounding alone."""
    least = log10_p[among].min()
    return int(np.argmax(among & (log10_p <= least + 1e-9 * abs(least))))


def _preferred(
    best: int,
    log10_p: Array,
    threshold: float,
    sweep: _Sweep,
    regression: _Regression,
    candidates: Candidates,
) -> int:
    """The candidate to take: of equal explanations the simplest, and of identical the smallest."""
    remainder = regression.log10_p(*sweep.given_each(best), np.full(len(candidates), best))
    is_equal = (
        (remainder > _LOG10_P_OF_EQUALS)
        & (log10_p < 0)
        & (log10_p <= max(threshold, log10_p[best] / 2))
    )
    is_equal[best] = True
    best = _strongest(log10_p, is_equal & (candidates.width == candidates.width[is_equal].min()))
    size = regression.left(sweep.given_each(best)[1], np.full(len(candidates), best))
    left_size = regression.left(sweep.size).sum(axis=0)
    is_same = (
        ~size.any(axis=0)
        & np.isclose(left_size, left_size[best], rtol=1e-6, atol=0)
        & (left_size > 0)
    )
    is_same[best] = True
    same = np.flatnonzero(is_same)
    return int(same[np.lexsort([candidates.n[same], candidates.width[same]])[0]])


def _drop_superseded(
    findings: list[int], regression: _Regression, thresholds: Array
) -> tuple[list[int], Array]:
    """Later choices together may explain an early one. Returns the rest, and their effects."""
    standing = np.array(findings)
    products = np.stack([regression.column(finding)[:, standing] for finding in findings], axis=1)
    root = np.sqrt(regression.left(regression.size[:, standing], standing))
    scales = root[:, :, None] * root[:, None, :]
    # The ridge stands in for bands where a finding has no rows of its own.
    inverse = divided(
        np.linalg.inv(divided(products, scales) + 1e-9 * np.eye(len(standing))), scales
    )
    while True:
        effects = np.einsum("bjk,bk->bj", inverse, regression.residual[:, standing])
        size = divided(np.ones(1), np.diagonal(inverse, axis1=1, axis2=2))
        log10_p = regression.log10_p(effects * size, size, standing)
        weakest = len(standing) - 1 - int(np.argmax(log10_p[::-1].round(9)))
        if len(standing) == 1 or log10_p[weakest] <= thresholds[len(standing) - 1]:
            return standing.tolist(), effects
        column, kept = inverse[:, :, weakest], np.arange(len(standing)) != weakest
        inverse = inverse - column[:, :, None] * (column * size[:, [weakest]])[:, None, :]
        inverse, standing = inverse[:, kept][:, :, kept], standing[kept]


def _stretches(residual: Array) -> Array:
    """Each candidate's Kuiper stretch: 1 in its bands if it rises there, −1 if it falls, else 0."""
    path = np.cumsum(np.pad(residual, ((1, 0), (0, 0))), axis=0)
    bands = np.arange(len(residual))[:, None]
    return np.asarray(1.0 * (bands < path.argmax(axis=0)) - (bands < path.argmin(axis=0)))


def _explanations(findings: list[int], effects: Array, regression: _Regression) -> Array:
    """For each candidate, the finding that takes most of its gap away, or else `ALONE`.

    The gap is that over its Kuiper stretch, and a finding takes away what it predicts there.
    """
    stretches = _stretches(regression.residual)
    gaps = (regression.residual * stretches).sum(axis=0)
    predicted = [
        (regression.column(finding) * effects[:, [index]] * stretches).sum(axis=0)
        for index, finding in enumerate(findings)
    ]
    shares = divided(np.array(predicted), gaps).round(6)
    is_explained = np.maximum(shares.sum(axis=0), shares.max(axis=0)) >= _LEAST_EXPLAINED
    return np.where(is_explained, np.array(findings)[shares.argmax(axis=0)], ALONE)


def choose(contrasts: Contrasts, candidates: Candidates, test: str, thresholds: Array) -> Chosen:
    """Choose findings one by one, each the strongest once the earlier ones are allowed for.

    `thresholds` has the log10 p-value that the first, second, … finding must reach. The first is
    taken in any case, since it was flagged.
    """
    regression = _Regression(contrasts, candidates, test)
    sweep, is_open = _Sweep(regression), np.ones(len(candidates), dtype=bool)
    evidence: dict[int, float] = {}
    while is_open.any():
        log10_p = np.where(is_open, regression.log10_p(sweep.residual, sweep.size), 0.0)
        best, threshold = _strongest(log10_p, is_open), thresholds[len(evidence)]
        if evidence and (log10_p[best] > threshold or len(evidence) == MOST_FINDINGS):
            break
        chosen = _preferred(best, log10_p, threshold, sweep, regression, candidates)
        sweep.take_out(chosen)
        evidence[chosen], is_open[chosen] = float(log10_p[best]), False

    findings, effects = _drop_superseded(list(evidence), regression, thresholds)
    explained_by = _explanations(findings, effects, regression)
    explained_by[is_open & (log10_p <= threshold)] = UNEXAMINED
    return Chosen(findings, [evidence[finding] for finding in findings], explained_by)
