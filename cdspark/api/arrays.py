"""The method on arrays in memory. It needs neither Spark nor Java."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from cdspark import outcomes, wording
from cdspark.api import array_input
from cdspark.api.array_table import ArrayTable
from cdspark.api.curve import Curve
from cdspark.checks.row_checks import check_rows, notes_on_rows
from cdspark.errors import InputError
from cdspark.kernels import in_memory
from cdspark.kernels.keyed_rows import IN_GROUP, Keyed
from cdspark.kernels.method import Method
from cdspark.maths.census import Census, usable_rows
from cdspark.maths.matching import matcher
from cdspark.maths.observations import Observations
from cdspark.maths.paper import synthetic as examples
from cdspark.maths.significance.borrowing import choose_borrower
from cdspark.options.checks import check_choice, check_number, check_whole
from cdspark.options.question import (
    ADJUSTMENTS,
    TESTS,
    TIES,
    check_confidence,
    check_exposure,
    check_ties,
    is_adjusted,
)
from cdspark.plots.subject import Subject
from cdspark.run.held_subpopulation import HeldSubpopulation
from cdspark.wording import Names

_log = logging.getLogger("cdspark")


def cumulative(
    scores: ArrayLike | None,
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
    cluster: ArrayLike | None = None,
    count: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    test: str = "kuiper",
    against: ArrayLike | None = None,
    outcome: str = "probability",
    exposure: ArrayLike | None = None,
    within: ArrayLike | None = None,
    adjust: str = "auto",
    along: ArrayLike | None = None,
    challenger: ArrayLike | None = None,
    confidence: float = 0.95,
) -> Curve:
    """The cumulative differences between a subpopulation and the full population.

    C_k = Σ_{j ≤ k} w_j·(r_j − baseline_j) / Σ w over the members in order of score, where the
    baseline is the population's mean response near that score or, with `calibration`, the score.

    `members` is a boolean mask or indices; in calibration it may be left out. Two-dimensional
    `scores` are covariates, ordered along a Hilbert curve. Arrays are matched by position.

    `within` is one or more columns of categories, and rows are matched only where those are equal.
    `scores` may then be None. Unless `adjust` is "none", the bias of inexact matches on several
    scores, or on a score within strata, is corrected.

    With `against`, a second mask or indices, the members are compared with those rows alone. In
    calibration, `outcome` may be "amount" or "count", and a `challenger` is a second prediction.
    A response is a total over any `exposure`. `along` orders the curve in place of the score.

    Rows with the same `cluster` are not independent. Each row stands for `count` identical ones.
    With `trials`, a response is the number of events among them. `test="multiscale"` also sees
    narrow and oscillating deviations.

    >>> curve = cumulative([1, 2, 3, 4], [1, 0, 1, 0], [True, False, True, False])
    >>> curve.cumulative_difference.tolist(), curve.kuiper
    ([0.25, 0.5], 0.5)
    """
    table = ArrayTable(locals())
    names = _question(table, calibration, outcome, adjust)
    check_ties(check_choice("ties", ties, TIES), len(names.scores), table.given)
    method, seed = _method(names, ties, min_size, test, confidence), check_whole("seed", seed, 0)
    given, labels = table.rows(names.baseline)
    keyed, census = _usable(given, names, check_number("max_dropped", max_dropped, 0, 1))
    names = replace(names, binary=method.fitted(census, False).binary, confidence=method.confidence)
    origin = _held(keyed, labels, names, method, seed)
    title = title or ("all rows" if members is None or against is not None else "the subpopulation")
    return Curve(Subject(title, names, *origin.compute()), origin)


def _question(table: ArrayTable, calibration: bool, outcome: str, adjust: str) -> Names:
    """What the arguments ask, unless they contradict each other."""
    if calibration and (len(table.scores) != 1 or table.categories):
        raise InputError("Calibration takes one prediction as its score, and no strata.")
    if not table.scores and not table.categories:
        raise InputError("Give scores, or strata as within.")
    if not table.has("members") and not calibration:
        raise InputError("Give the subpopulation's members, or pass calibration=True.")
    if table.has("against") and calibration:
        raise InputError("Give either against or calibration=True.")
    if table.has("challenger") and not calibration:
        raise InputError("A challenger is a second prediction, and needs calibration=True.")
    is_stratified = bool(table.categories) or (table.has("along") and not calibration)
    names = table.names(
        "calibrate" if calibration else "compare" if table.has("against") else "screen",
        check_choice("outcome", outcome, outcomes.NAMES),
        is_adjusted(check_choice("adjust", adjust, ADJUSTMENTS), len(table.scores), is_stratified),
    )
    taken, is_named = names.baseline.outcome.options, outcome != outcomes.NAMES[0]
    if (is_named and not calibration) or (table.has("trials") and "trials" not in taken):
        raise InputError(f"outcome={outcome!r} needs calibration=True, and takes no trials.")
    check_exposure(table.given, taken)
    return names


def _method(names: Names, ties: str, min_size: int, test: str, confidence: float) -> Method:
    return Method(
        names.baseline,
        ties=ties,
        series="full",
        min_size=check_whole("min_size", min_size, 0),
        test=check_choice("test", test, TESTS),
        confidence=check_confidence("confidence", confidence),
        is_along=bool(names.along),
        is_row_by_row=bool(names.challenger or names.along) and not names.has_tranches,
        stratified=bool(names.within) or names.has_tranches,
        adjusted=bool(names.adjusted),
    )


def _usable(given: Keyed, names: Names, max_dropped: float) -> tuple[Keyed, Census]:
    """The same census, checks and notes as a table gets."""
    rows, census, kept = usable_rows(given.rows, given.keys, names.baseline.outcome.fixed_range)
    check_rows(census, names, max_dropped)
    if (IN_GROUP, True) not in census.conditions_met:
        raise InputError("The subpopulation has no usable rows.")
    keyed = Keyed(rows, {IN_GROUP: given.keys[IN_GROUP][kept]})
    dropped = [wording.dropped_rows(census.dropped)] if census.dropped else []
    for note in dropped + notes_on_rows(keyed, census, names):
        _log.warning("%s", note)
    return keyed, census


def _with_unit_keys(rows: Observations) -> Observations:
    return rows if rows.unit is None else replace(rows, unit=array_input.unit_keys(rows.unit))


def _held(
    keyed: Keyed, labels: pa.Table | None, names: Names, method: Method, seed: int
) -> HeldSubpopulation:
    """The rows marked with any strata and fit, and with their final score."""
    rows, members, legend = keyed.rows, keyed.keys[IN_GROUP], None
    if labels is not None:
        request = matcher.MatchRequest(names.scores, method.adjusted, seed)
        learnt = matcher.in_memory(_with_unit_keys(rows), labels, request)
        rows, legend = learnt.mark(learnt.number(in_memory.along_curve(rows))), learnt.legend
        method = replace(method, tranches=learnt.tranches)
    if method.ties == "random":
        rows, members = in_memory.break_ties(rows, members, seed)
    rows = _with_unit_keys(rows)
    if rows.unit is not None and names.baseline.sides:
        units = (len(np.unique(rows.unit[side])) for side in (members, ~members))
        method = replace(method, borrower=choose_borrower(*units))
    return HeldSubpopulation(rows, members, method, seed, legend)


def synthetic(name: str, *, seed: int = 0) -> pd.DataFrame:
    """One of the paper's synthetic examples, such as "subpop_notch" or "calibration_null_1000".

    The columns are `score`, `expected` and `response`, with `member` and `weight` where they apply.

    >>> synthetic("calibration_linear_100").shape
    (100, 3)
    """
    check_choice("name", name, tuple(examples.EXAMPLES))
    return pd.DataFrame(examples.generate(name, check_whole("seed", seed, 0)))
