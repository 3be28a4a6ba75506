"""The method on arrays in memory. It needs neither Spark nor Java."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cdspark import wording
from cdspark.api.checks import check_rows
from cdspark.api.curve import Curve
from cdspark.errors import InputError
from cdspark.maths import hilbert, memory, reliability
from cdspark.maths import synthetic as examples
from cdspark.maths.method import Method
from cdspark.maths.significance import apply_status
from cdspark.maths.tables import Array, Table, take
from cdspark.options import MOST_COVARIATES, TIES, check_choice, check_number
from cdspark.plots.subject import Subject
from cdspark.wording import Names

_log = logging.getLogger("cdspark")


@dataclass(frozen=True)
class _Rows:
    rows: Table
    members: Array
    method: Method
    min_size: int
    seed: int

    def compute(self, zoom: tuple[float, float] | None = None) -> tuple[wording.Row, Table]:
        ids = np.zeros(len(self.members), dtype=np.int64)
        merged = memory.compute(self.rows, ids, replace(self.method, zoom=zoom), self.members)
        if not len(merged.statistics["id"]):
            raise InputError("No member has a score in the zoomed range.")
        table = apply_status(
            merged.statistics, min_size=self.min_size, calibration=self.method.calibration
        )
        values = {
            name: column.tolist()[0]
            for name, column in table.items()
            if name not in ("id", "points", "weight")
        }
        return {
            name: None if pd.isna(value) else value for name, value in values.items()
        }, merged.series

    def zoom(self, low: float, high: float) -> tuple[wording.Row, Table]:
        return self.compute((low, high))

    def score_at_rank(self, rank: int) -> tuple[float, int]:
        scores = np.sort(self.rows["score"][self.members])
        return float(scores[rank - 1]), int(np.searchsorted(scores, scores[rank - 1], side="right"))

    def diagrams(self, binning: str, bin_counts: Sequence[int]) -> list[Table]:
        members = reliability.sort_cells(reliability.cells_of_rows(take(self.rows, self.members)))
        population = (
            None
            if self.method.calibration
            else reliability.sort_cells(reliability.cells_of_rows(self.rows))
        )
        return [
            reliability.diagram(members, population, binning, bins, self.seed)
            for bins in bin_counts
        ]


def _is_time(values: Any) -> bool:
    return bool(pd.api.types.is_datetime64_any_dtype(values))


def _numbers(values: Any, role: str, size: int | None = None) -> Array:
    if np.ndim(values) != 1 or size not in (None, len(values)):
        wanted = "one-dimensional" if size is None else f"as long as the scores ({size:,})"
        raise InputError(f"The {role} must be {wanted}, but have the shape {np.shape(values)}.")
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if _is_time(values) and role == "scores":
        since = pd.Series(pd.to_datetime(values, utc=True)) - pd.Timestamp(0, tz="UTC")
        return np.asarray(since.dt.total_seconds())
    column = pd.Series(values)
    try:
        if column.dtype.kind in "cmM":
            raise TypeError(f"they have the type {column.dtype}")
        return np.asarray(pd.to_numeric(column).to_numpy(np.float64, na_value=np.nan) + 0.0)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {role} must be numbers: {error}.") from None


def _mask(members: Any, size: int) -> Array:
    given = np.asarray(members)
    is_integer = given.dtype.kind in "iu" and given.ndim == 1
    # Indices cannot repeat, so more than two zeros and ones can only be a mask.
    if given.shape == (size,) and (
        given.dtype == bool or (size > 2 and pd.Series(given).isin([0, 1]).all())
    ):
        return given.astype(bool)
    if is_integer and len(np.unique(given)) == len(given) and ((given >= 0) & (given < size)).all():
        return np.isin(np.arange(size), given)
    raise InputError(
        f"members must be a boolean mask of length {size:,}, or distinct indices below that."
    )


def _name(values: Any, otherwise: str) -> str:
    name = getattr(values, "name", None)
    return name if isinstance(name, str) else otherwise


def _covariates(scores: Any) -> dict[str, Any]:
    if np.ndim(scores) != 2:
        return {_name(scores, "score"): scores}
    table = (
        scores
        if isinstance(scores, pd.DataFrame)
        else pd.DataFrame(scores).add_prefix("covariate ")
    )
    if not 1 <= table.shape[1] <= MOST_COVARIATES or table.columns.has_duplicates:
        raise InputError(
            f"The scores must have 1 to {MOST_COVARIATES} distinct columns, but have the "
            f"shape {table.shape}."
        )
    return {str(name): table[name] for name in table.columns}


def _usable(covariates: list[Array], rows: Table, names: Names, max_dropped: float) -> Array:
    unusable = {
        "missing_score": ~np.isfinite(covariates).all(axis=0),
        "missing_response": ~np.isfinite(rows["response"]),
    }
    if "weight" in rows:
        unusable |= {
            "missing_weight": ~np.isfinite(rows["weight"]),
            "zero_weight": rows["weight"] == 0,
        }
    usable, dropped = np.ones(len(rows["response"]), dtype=bool), {}
    for reason, is_unusable in unusable.items():
        if (usable & is_unusable).any():
            dropped[reason] = int((usable & is_unusable).sum())
        usable &= ~is_unusable
    seen = {"score": covariates[0][usable], "response": rows["response"][usable]}
    if "weight" in rows:
        seen["weight"] = rows["weight"][np.isfinite(rows["weight"])]
    ranges = {
        name: (float(values.min()), float(values.max()))
        for name, values in seen.items()
        if len(values)
    }
    check_rows(len(usable), dropped, ranges, names, max_dropped)
    if dropped:
        _log.warning(wording.dropped_rows(dropped))
    return usable


def cumulative(
    scores: ArrayLike,
    responses: ArrayLike,
    members: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    *,
    calibration: bool = False,
    ties: str = "match",
    seed: int = 0,
    min_size: int = 10,
    max_dropped: float = 0.5,
    title: str | None = None,
) -> Curve:
    """The cumulative differences between a subpopulation and the full population.

    C_k = Σ_{j ≤ k} w_j·(r_j − baseline_j) / Σ w over the members in order of score, where the
    baseline is the population's mean response near that score or, with `calibration`, the score.

    `members` is a boolean mask or indices; in calibration it may be left out. Two-dimensional
    `scores` are covariates, ordered along a Hilbert curve. Arrays are matched by position.

    >>> curve = cumulative([1, 2, 3, 4], [1, 0, 1, 0], [True, False, True, False])
    >>> curve.cumulative_difference.tolist(), curve.kuiper
    ([0.25, 0.5], 0.5)
    """
    check_choice("ties", ties, TIES)
    seed, min_size = (
        check_number("seed", seed, 0, whole=True),
        check_number("min_size", min_size, 0, whole=True),
    )
    given = _covariates(scores)
    if calibration and len(given) > 1:
        raise InputError("Calibration takes one probability as its score.")
    if members is None and not calibration:
        raise InputError("Give the subpopulation's members, or pass calibration=True.")
    covariates = [_numbers(values, "scores") for values in given.values()]
    size = len(covariates[0])
    rows = {"response": _numbers(responses, "responses", size)}
    if weights is not None:
        rows["weight"] = _numbers(weights, "weights", size)
    names = Names(
        scores=list(given),
        response=_name(responses, "response"),
        weight=None if weights is None else _name(weights, "weight"),
        score_is_time=len(given) == 1 and _is_time(next(iter(given.values()))),
        calibration=calibration,
    )

    usable = _usable(covariates, rows, names, check_number("max_dropped", max_dropped, 0, 1))
    mask = usable[usable] if members is None else _mask(members, size)[usable]
    if not mask.any():
        raise InputError("The subpopulation has no usable rows.")
    rows = take(rows, usable)
    if len(covariates) == 1:
        rows["score"] = covariates[0][usable]
    else:
        rows["score"] = hilbert.curve_positions(
            [hilbert.rank_fractions(values[usable]) for values in covariates]
        )
    if ties == "random":
        rows["score"] = memory.perturbed_scores(rows | {"member": mask}, seed)

    origin = _Rows(
        rows, mask, Method(calibration=calibration, ties=ties, series="full"), min_size, seed
    )
    title = title or ("all rows" if members is None else "the subpopulation")
    return Curve(Subject(title, names, *origin.compute()), origin)


def synthetic(name: str, *, seed: int = 0) -> pd.DataFrame:
    """One of the paper's synthetic examples, such as "subpop_notch" or "calibration_null_1000".

    The columns are `score`, `expected` and `response`, with `member` and `weight` where they apply.

    >>> synthetic("calibration_linear_100").shape
    (100, 3)
    """
    check_choice("name", name, tuple(examples.EXAMPLES))
    return pd.DataFrame(examples.generate(name, check_number("seed", seed, 0, whole=True)))
