"""How one dataset's response follows its covariates, whatever the group or the subpopulation.

Matching the residuals of such a fit takes out the bias of inexact matches (Abadie and Imbens,
"Bias-corrected matching estimators for average treatment effects", 2011). It is least squares on a
piecewise linear function of each covariate, on their products and on the output of boosted trees,
with a level for each stratum.
"""

import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdspark.maths.matching.sampling import Profiles, hashes
from cdspark.maths.matching.strata import SHRINK
from cdspark.maths.toolbox.groups import Groups, quantiles
from cdspark.maths.toolbox.records import Array

if TYPE_CHECKING:
    from sklearn.ensemble import HistGradientBoostingRegressor

_MOST_KNOTS, _MOST_COLUMNS, _PROFILES_PER_COLUMN = 16, 200, 12
_MOST_GAIN_KNOTS, _STRATA_PER_GAIN_KNOT, _PROFILES_PER_GAIN_KNOT = 5, 3, 100
_FOLDS, _FEWEST_TREE_PROFILES = 3, 200
# Few and deep trees fit as well as many shallow ones, and every row must pass through all of them.
_TREES = {
    "max_iter": 24,
    "learning_rate": 0.25,
    "max_leaf_nodes": 20,
    "min_samples_leaf": 10,
    "max_bins": 127,
}
# In products, a covariate counts as at most this many standard deviations from its median.
_FARTHEST = 8


@dataclass(frozen=True)
class _Scale:
    """One covariate's knots, and the centre and spread that standardise it."""

    knots: Array
    median: float
    deviation: float

    @classmethod
    def of(cls, values: Array, rows: Array, knots: int) -> "_Scale":
        low, median, high = quantiles(values, rows, np.array([0.1, 0.5, 0.9]))
        deviation = (high - low) / 2.56 or np.ptp(values) or 1.0
        return cls(np.unique(quantiles(values, rows, np.linspace(0, 1, knots))), median, deviation)

    def hats(self, values: Array) -> list[Array]:
        """A column for each knot: the piecewise linear function that is 1 there, 0 at others."""
        return [np.interp(values, self.knots, heights) for heights in np.eye(len(self.knots))]

    def standard(self, values: Array) -> Array:
        reach = _FARTHEST * self.deviation
        return np.clip(values - self.median, -reach, reach) / self.deviation


class _LeastSquares:
    """Weighted least squares, with a level for each stratum."""

    def __init__(self, profiles: Profiles) -> None:
        self._strata = Groups(profiles.stratum)
        self.weight = profiles.weight / profiles.weight.mean()
        self._totals = self._strata.sum(self.weight)
        self.freedom = len(profiles) - self._strata.count

    def centred(self, values: Array) -> Array:
        means = self._strata.sum(self.weight * values) / self._totals
        return np.asarray(values - means[self._strata.codes])

    def solve(self, columns: Sequence[Array], response: Array) -> Array:
        """The columns are about 1 in size. A slight ridge settles those that repeat others."""
        design = np.empty((len(columns), len(response)))
        for row, column in zip(design, columns, strict=True):
            row[:] = self.centred(column) * np.sqrt(self.weight)
        products = design @ design.T + 1e-3 * np.eye(len(columns))
        return np.linalg.solve(products, design @ (response * np.sqrt(self.weight)))


@dataclass(frozen=True)
class _Trees:
    """Each fold's trees learn from the other folds, so that no row explains itself."""

    slopes: Array
    folds: Sequence["HistGradientBoostingRegressor"]
    seed: int

    @staticmethod
    def _features(covariates: Sequence[Array], standard: Sequence[Array], slopes: Array) -> Array:
        linear = sum(slope * values for slope, values in zip(slopes, standard, strict=True))
        # Trees compare, so rounding must not differ between runs, and arcsinh keeps all in range.
        return np.column_stack([*np.arcsinh(covariates), np.round(linear, 4)])

    @classmethod
    def grow(
        cls,
        covariates: Sequence[Array],
        standard: Sequence[Array],
        response: Array,
        squares: _LeastSquares,
        seed: int,
    ) -> "_Trees":
        # Imported here, so that workers need it only for several scores.
        from sklearn.ensemble import HistGradientBoostingRegressor

        slopes = squares.solve(standard, response).round(6)
        residual = squares.centred(response - slopes @ np.array(standard)).round(6)
        features, fold = cls._features(covariates, standard, slopes), _folds(covariates, seed)
        with _one_thread():
            folds = [
                HistGradientBoostingRegressor(
                    **_TREES, early_stopping=False, random_state=seed
                ).fit(features[others], residual[others], _given_weights(squares.weight[others]))
                for others in (fold != number for number in range(_FOLDS))
            ]
        return cls(slopes, folds, seed)

    def predict(self, covariates: Sequence[Array], standard: Sequence[Array]) -> Array:
        features = self._features(covariates, standard, self.slopes)
        fold, predicted = _folds(covariates, self.seed), np.empty(len(features))
        with _one_thread():
            for number in np.unique(fold):
                predicted[fold == number] = self.folds[number].predict(features[fold == number])
        return predicted


def _one_thread() -> AbstractContextManager[object]:
    """Threads would add in an order of their own, and take the cores of other tasks."""
    from threadpoolctl import threadpool_limits

    limited: AbstractContextManager[object] = threadpool_limits(1, "openmp")
    return limited


def _folds(covariates: Sequence[Array], seed: int) -> Array:
    return hashes(seed, covariates) % _FOLDS


def _given_weights(weight: Array) -> Array | None:
    """scikit-learn is several times faster without them."""
    return weight.astype(np.float32) if np.ptp(weight) > 1e-9 else None


def _products(standard: Sequence[Array]) -> list[Array]:
    return [one * other for one, other in itertools.combinations(standard, 2)]


class Fit:
    """The fitted response, in the units of `Profiles.mean` and up to each stratum's level."""

    def __init__(self, profiles: Profiles, seed: int) -> None:
        squares, count = _LeastSquares(profiles), len(profiles.covariates)
        response = squares.centred(profiles.mean)
        self._size = float(np.abs(response).max()) or 1.0
        response /= self._size

        room, pairs = min(squares.freedom // _PROFILES_PER_COLUMN, _MOST_COLUMNS), count**2 // 2
        self._has_products = count > 1 and room >= pairs + 2 * count
        knots = int(np.clip((room - pairs * self._has_products) // count, 2, _MOST_KNOTS))
        shrunk = [values * SHRINK for values in profiles.covariates]
        self._scales = [_Scale.of(values, profiles.rows, knots) for values in shrunk]
        standard = self._standard(shrunk)
        self._trees = None
        if count > 1 and squares.freedom >= _FEWEST_TREE_PROFILES:
            self._trees = _Trees.grow(profiles.covariates, standard, response, squares, seed)

        hats = [scale.hats(values) for scale, values in zip(self._scales, shrunk, strict=True)]
        joint = self._joint_columns(profiles.covariates, standard)
        found = squares.solve([*itertools.chain(*hats), *joint], response)
        *self._heights, self._of_joint = np.split(found, np.cumsum(list(map(len, hats))))

    def _standard(self, shrunk: Sequence[Array]) -> list[Array]:
        return [scale.standard(values) for scale, values in zip(self._scales, shrunk, strict=True)]

    def _joint_columns(self, covariates: Sequence[Array], standard: Sequence[Array]) -> list[Array]:
        columns = _products(standard) if self._has_products else []
        return columns + ([self._trees.predict(covariates, standard)] if self._trees else [])

    def additive_part(self, shrunk: Sequence[Array]) -> Array:
        total = np.zeros(len(shrunk[0]))
        for scale, heights, values in zip(self._scales, self._heights, shrunk, strict=True):
            total += np.interp(values, scale.knots, heights)
        return total * self._size

    def predict(self, covariates: Sequence[Array]) -> Array:
        shrunk = [values * SHRINK for values in covariates]
        total = self.additive_part(shrunk)
        if len(self._of_joint):
            joint = self._joint_columns(covariates, self._standard(shrunk))
            for coefficient, column in zip(self._of_joint, joint, strict=True):
                total += coefficient * self._size * column
        return total


def share_fitted_by_chance(covariates: int, rows: Array) -> Array:
    """The share of pure noise that the fit absorbs: about its columns over its rows."""
    return np.asarray(np.minimum(_MOST_KNOTS * covariates / rows, 1 / _PROFILES_PER_COLUMN))


def gains(profiles: Profiles, predicted: Array, levels: Array) -> Array:
    """What multiplies the fit in each stratum, as a function of the strata's `levels`.

    A year's tenure is worth more in a job that pays more, and a risk factor where the outcome is
    common. Here `profiles.stratum` indexes `levels`.
    """
    squares, profile_levels = _LeastSquares(profiles), levels[profiles.stratum]
    knots = min(
        len(levels) // _STRATA_PER_GAIN_KNOT,
        squares.freedom // _PROFILES_PER_GAIN_KNOT,
        _MOST_GAIN_KNOTS,
    )
    predicted = squares.centred(predicted)
    if knots < 2 or not (size := np.abs(predicted).max()):
        return np.ones(len(levels))
    scale = _Scale.of(profile_levels, profiles.rows, knots)
    columns = [hat * predicted / size for hat in scale.hats(profile_levels)]
    extra = squares.solve(columns, (squares.centred(profiles.mean) - predicted) / size)
    return np.asarray(1 + np.interp(levels, scale.knots, extra))
