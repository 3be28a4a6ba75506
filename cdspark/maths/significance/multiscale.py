"""The multiscale test, which also sees deviations that are narrow or that change sign often.

`test=multiscale` uses up to 128 slices of at least 12 rows. Each scale of 4, 8, 16, 32 or 64
windows that has two slices to a window gives two p-values. A window's z is |Σd_k| over its own σ₀,
with the three corrections of Kuiper's test. With clusters, Student's t takes the place of the
normal tail, and the chi-square's tail is at least that of Fisher's F. Windows mirror each other
where units cancel, so their D is at least (2·R² − S²)/σ₀². Any drift of small bins adds its square
over σ₀².

The two p-values are:

- Largest window: The normal tail of the largest z among half-overlapping windows, times their
  number.
- Chi-square: Σz² over the disjoint windows.

`p_value` is the least of `auto`'s p-value over 0.6, and of each of these over its equal part of
0.4. Under 96 rows there is no scale, and it is `auto`'s.

The notation is that of `docs/method.md`.
"""

import numpy as np

from cdspark.maths.significance.p_values import corrected_z, normal_quantile
from cdspark.maths.significance.slices import Grid, SliceSums
from cdspark.maths.toolbox.records import Array

SCALES = (4, 8, 16, 32, 64)
# The share of the level that the tests of the whole curve keep. The windows' tests share the rest.
WHOLE_CURVE_SHARE = 0.6


def _z(sums: SliceSums, effect: Array) -> Array:
    scaled = sums.null_variance * effect, sums.kappa3 * effect**2, sums.kappa4 * effect**3
    return corrected_z(np.abs(sums.difference), *scaled)


def _log_chi_square_tail(value: Array, freedom: Array) -> Array:
    from scipy.special import gammaincc, gammaln

    a, x = freedom / 2, np.minimum(value, 1e300) / 2
    tail, far = gammaincc(a, x), np.maximum(x, 2 * a)
    # Where the tail underflows, its asymptotic form takes over.
    log_far = (a - 1) * np.log(far) - far - gammaln(a) - np.log1p(-(a - 1) / far)
    return np.where(tail > 1e-300, np.log(np.maximum(tail, 1e-300)), log_far)


def log10_multiscale(
    grid: Grid, of_whole: Array, design_effect: Array, effective_units: Array | None
) -> tuple[Array, Array]:
    """The log10 p-value of the whole curve together with its windows, and whether they gave it.

    Each scale tests its largest window and the sum of its windows' squares, and Bonferroni's rule
    shares the level. A window needs two slices. With too few for any, `of_whole` stands.
    """
    # Imported here, since it slows a worker's start.
    from scipy.special import fdtrc, log_ndtr

    effect, logs = design_effect[:, None], []
    scales = [scale for scale in SCALES if 2 * scale <= grid.first.shape[1]]
    for scale in scales:
        windows = grid.coarser(2 * scale).sums.map(lambda halves: halves[:, :-1] + halves[:, 1:])
        z, varies = _z(windows, effect), windows.null_variance > 0
        largest, squares = z.max(axis=1), (z[:, ::2] ** 2).sum(axis=1)
        freedom = np.maximum(varies[:, ::2].sum(axis=1), 1)
        of_squares = _log_chi_square_tail(squares, freedom)
        if effective_units is not None:
            # All windows rest on one design effect, which few units measure poorly.
            largest = normal_quantile(largest, effective_units)
            tail = fdtrc(freedom, np.maximum(effective_units - 1, 1), squares / freedom)
            of_squares = np.maximum(
                of_squares, np.log(tail, out=np.full(len(tail), -np.inf), where=tail > 0)
            )
        logs += [np.log(2 * np.maximum(varies.sum(axis=1), 1)) + log_ndtr(-largest), of_squares]
    if not scales:
        return of_whole, np.zeros(len(grid), bool)
    of_windows = np.min(logs, axis=0) / np.log(10) + np.log10(len(logs) / (1 - WHOLE_CURVE_SHARE))
    of_whole = np.minimum(of_whole - np.log10(WHOLE_CURVE_SHARE), 0)
    return np.minimum(of_whole, of_windows), of_windows < of_whole
