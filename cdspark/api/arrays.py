"""The method on arrays in memory. It needs neither Spark nor Java."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cdspark import outcomes, wording
from cdspark.api.array_input import ROLES, Arguments
from cdspark.api.curve import Curve
from cdspark.checks.order import notes_on_rows
from cdspark.checks.row_checks import notes_on_empty_conditions
from cdspark.errors import InputError
from cdspark.maths.paper import synthetic as examples
from cdspark.options import Options
from cdspark.options.checks import (
    check_choice,
    check_confidence,
    check_number,
    check_tolerance,
    check_whole,
)
from cdspark.options.question import ADJUSTMENTS, TESTS, TIES
from cdspark.plots.subject import Subject
from cdspark.reading.arrays import select_arrays
from cdspark.run.held_subpopulation import HeldSubpopulation
from cdspark.run.preparing import Given, prepare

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
    test: str = "auto",
    against: ArrayLike | None = None,
    outcome: str = "probability",
    exposure: ArrayLike | None = None,
    within: ArrayLike | None = None,
    adjust: str = "auto",
    along: ArrayLike | None = None,
    challenger: ArrayLike | None = None,
    confidence: float = 0.95,
    tolerance: float | str | None = None,
) -> Curve:
    """The cumulative differences of one subpopulation, from arrays in memory.

    C_k = Σ_{j ≤ k} w_j·(r_j − baseline_j) / Σ w, over the members in order of score. The baseline
    is the population's mean response near that score, the other group's, or the score itself. The
    curve's slope is the deviation. Arrays are paired by position, and NaN is a missing value.

    Parameters
    ----------
    scores : array or table, or None
        What rows are compared at, or their predictions. Several columns are covariates.
    responses : array
        The outcomes.
    members : mask or indices, optional
        The subpopulation. A calibration may leave it out, and then takes all rows.
    weights : array, optional
        Sampling weights.
    calibration : bool
        Hold the responses against the scores themselves.
    ties : {"match", "pool", "random"}
        How equal scores are handled.
    seed : int
        For random ties, the fit, bins and bootstrap curves.
    min_size : int
        A subpopulation with fewer rows is not tested.
    max_dropped : float
        The share of the rows that may be unusable.
    title : str, optional
        What plots call the subpopulation.
    cluster : array, optional
        Rows with the same value are not independent.
    count : array, optional
        Each row stands for this many identical ones.
    trials : array, optional
        A response is the number of events among this many trials.
    test : {"auto", "kuiper", "mean", "multiscale"}
        Test the curve's range ("kuiper"), its end ("mean"), or both ("auto"). "multiscale" also
        sees narrow and oscillating deviations.
    against : mask or indices, optional
        Compare the members with these rows alone. The scores may then be None.
    outcome : {"probability", "count", "amount"}
        What the scores of a calibration predict.
    exposure : array, optional
        A response is a total over this much, and a prediction is for each unit of it.
    within : array or table, optional
        Categories that are held equal. The scores may then be None.
    adjust : {"auto", "none"}
        Correct the bias of inexact matches on several scores, or on a score within strata.
    along : array of numbers, dates or times, optional
        Accumulate in this order, in place of the score's.
    challenger : array, optional
        In a calibration, a second prediction, whose loss is held against the first's.
    confidence : float
        The level of the intervals.
    tolerance : float or str, optional
        The largest acceptable gap, or a share of what is expected such as "5%". The curve then
        has a `verdict`, a `gap_bound` and, if undecided, `rows_needed`.

    Returns
    -------
    Curve
        Its statistics and its points, with methods to plot, zoom and bin it.

    Examples
    --------
    >>> curve = cumulative([1, 2, 3, 4], [1, 0, 1, 0], [True, False, True, False])
    >>> curve.cumulative_difference.tolist(), curve.kuiper
    ([0.25, 0.5], 0.5)
    """
    arguments = Arguments(locals())
    options = Options(
        **_question(arguments, calibration, check_choice("outcome", outcome, outcomes.NAMES)),
        ties=check_choice("ties", ties, TIES),
        adjust=check_choice("adjust", adjust, ADJUSTMENTS),
        test=check_choice("test", test, TESTS),
        seed=check_whole("seed", seed, 0),
        min_size=check_whole("min_size", min_size, 0),
        max_dropped=check_number("max_dropped", max_dropped, 0, 1),
        confidence=check_confidence("confidence", confidence),
        tolerance=None if tolerance is None else check_tolerance("tolerance", tolerance),
    )
    title = title or ("all rows" if members is None or against is not None else "the subpopulation")
    return _curve(arguments, options, title)


def _question(arguments: Arguments, calibration: bool, outcome: str) -> dict[str, Any]:
    """The command and its columns, as options, unless the arguments contradict each other."""
    has = arguments.has
    if calibration and (len(arguments.scores) != 1 or arguments.within):
        raise InputError("Calibration takes one prediction as its score, and no strata.")
    if not (arguments.scores or arguments.within or has("against")):
        raise InputError("Give scores, or strata as within, or another group as against.")
    if not has("members") and not calibration:
        raise InputError("Give the subpopulation's members, or pass calibration=True.")
    if has("against") and calibration:
        raise InputError("Give either against or calibration=True.")
    if has("challenger") and not calibration:
        raise InputError("A challenger is a second prediction, and needs calibration=True.")
    if outcome != outcomes.NAMES[0] and not calibration:
        raise InputError(f"outcome={outcome!r} needs calibration=True.")

    question: dict[str, Any] = {role: name for name, role in ROLES.items() if has(name)}
    question |= {"response": "responses", "score": arguments.scores, "within": arguments.within}
    if has("against"):
        return question | {"command": "compare", "group": "members", "against": "against"}
    named = {"members": "members"} if has("members") else {}
    command = "calibrate" if calibration else "screen"
    return question | {"command": command, "outcome": outcome, "subpopulation": named}


def _curve(arguments: Arguments, options: Options, title: str) -> Curve:
    """Prepare the rows as any table's are, and compute the one subpopulation's whole series."""
    arrays = arguments.checked(may_be_strata=options.baseline.matches)
    selected = select_arrays(arrays, options, arguments.called, arguments.times)
    rows, seen, _ = prepare(Given.of_arrays(selected), options)
    conditions = [rows.keyed.keys[name] for name in rows.shape.members]
    members = conditions[0] if conditions else np.ones(len(rows.keyed.rows), bool)
    if not members.any():
        raise InputError(notes_on_empty_conditions(seen)[0])
    dropped = [wording.dropped_rows(seen.census.dropped)] if seen.census.dropped else []
    for note in dropped + notes_on_rows(seen):
        _log.warning("%s", note)
    method = replace(rows.unfitted, series="full")
    origin = HeldSubpopulation(rows.keyed.rows, members, method, options.seed, rows.legend)
    return Curve(Subject(title, seen.names, *origin.compute()), origin)


def synthetic(name: str, *, seed: int = 0) -> pd.DataFrame:
    """One of the paper's synthetic examples, as a table.

    Parameters
    ----------
    name : str
        Such as "subpop_notch" or "calibration_null_1000". An unknown one lists them all.
    seed : int
        For the responses.

    Returns
    -------
    pandas.DataFrame
        `score`, `expected` and `response`, with `member` and `weight` where they apply.

    Examples
    --------
    >>> synthetic("calibration_linear_100").shape
    (100, 3)
    """
    check_choice("name", name, tuple(examples.EXAMPLES))
    return pd.DataFrame(examples.generate(name, check_whole("seed", seed, 0)))
