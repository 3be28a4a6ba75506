"""The method on arrays in memory. It needs neither Spark nor Java."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cdspark import wording
from cdspark.api import array_input
from cdspark.api.array_input import name_of, numbers
from cdspark.api.curve import Curve
from cdspark.baselines import BY_OUTCOME
from cdspark.checks import check_choice, check_number, check_whole
from cdspark.engine.aggregated import note_on_weights
from cdspark.engine.checks import check_groups, check_rows, note_on_response, note_on_rounding
from cdspark.engine.held_subpopulation import HeldSubpopulation
from cdspark.errors import InputError
from cdspark.maths import hilbert, memory
from cdspark.maths import synthetic as examples
from cdspark.maths.census import clip_rounding, take_census
from cdspark.maths.method import Method
from cdspark.maths.records import Array, Observations
from cdspark.options.question import TESTS, TIES
from cdspark.plots.subject import Subject
from cdspark.wording import Names

_log = logging.getLogger("cdspark")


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
    cluster: ArrayLike | None = None,
    count: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    test: str = "kuiper",
    against: ArrayLike | None = None,
    outcome: str = "probability",
    exposure: ArrayLike | None = None,
) -> Curve:
    """The cumulative differences between a subpopulation and the full population.

    C_k = Σ_{j ≤ k} w_j·(r_j − baseline_j) / Σ w over the members in order of score, where the
    baseline is the population's mean response near that score or, with `calibration`, the score.

    `members` is a boolean mask or indices; in calibration it may be left out. Two-dimensional
    `scores` are covariates, ordered along a Hilbert curve. Arrays are matched by position.

    With `against`, a second mask or indices, the members are compared with those rows alone. In
    calibration, `outcome` may be "amount" or "count"; a count's score is a rate per `exposure`.

    Rows with the same `cluster` are not independent. Each row stands for `count` identical ones.
    With `trials`, a response is the number of events among them. `test="multiscale"` also sees
    narrow and oscillating deviations.

    >>> curve = cumulative([1, 2, 3, 4], [1, 0, 1, 0], [True, False, True, False])
    >>> curve.cumulative_difference.tolist(), curve.kuiper
    ([0.25, 0.5], 0.5)
    """
    check_choice("ties", ties, TIES)
    check_choice("test", test, TESTS)
    seed, min_size = (
        check_whole("seed", seed, 0),
        check_whole("min_size", min_size, 0),
    )
    given = array_input.covariates(scores)
    if calibration and len(given) > 1:
        raise InputError("Calibration takes one prediction as its score.")
    if members is None and not calibration:
        raise InputError("Give the subpopulation's members, or pass calibration=True.")
    if against is not None and calibration:
        raise InputError("Give either against or calibration=True.")
    if check_choice("outcome", outcome, tuple(BY_OUTCOME)) != "probability" and (
        not calibration or trials is not None
    ):
        raise InputError(f"outcome={outcome!r} needs calibration=True, and takes no trials.")
    if exposure is not None and outcome != "count":
        raise InputError("exposure applies only to outcome='count'.")
    covariates = [numbers(values, "scores") for values in given.values()]
    size = len(covariates[0])

    others = {"responses": responses, "members": members, "weights": weights, "cluster": cluster}
    others |= {"count": count, "trials": trials, "against": against, "exposure": exposure}
    if note := array_input.note_on_indexes({"scores": scores} | others, size):
        _log.warning("%s", note)

    def optional(values: ArrayLike | None, role: str) -> Array | None:
        return None if values is None else numbers(values, role, size)

    names = Names(
        scores=list(given),
        response=name_of(responses, "response"),
        weight=None if weights is None else name_of(weights, "weight"),
        score_is_time=len(given) == 1 and array_input.is_time(next(iter(given.values()))),
        calibration=calibration,
        cluster=None if cluster is None else name_of(cluster, "cluster"),
        predicts=outcome,
        exposure=None if exposure is None else name_of(exposure, "exposure"),
        group=None if against is None else "the members",
        against=None if against is None else "the others",
    )
    is_member = np.ones(size, bool) if members is None else array_input.mask(members, size)
    rows, origins = array_input.with_counts(
        Observations(
            covariates[0],
            numbers(responses, "responses", size),
            optional(weights, "weights"),
            optional(count, "counts"),
            unit=None if cluster is None else array_input.cluster_codes(cluster, size),
            exposure=optional(exposure, "exposures"),
        ),
        optional(trials, "trials"),
        {
            "response": names.response,
            "count": name_of(count, "count"),
            "trials": name_of(trials, "trials"),
        },
    )
    if against is not None:
        is_other = array_input.mask(against, size, "against")
        if (both := np.flatnonzero(is_member & is_other)).size:
            raise InputError(f"The row at position {both[0]} is in both groups.")
        check_groups(bool(is_member.any()), bool(is_other.any()), names)
        in_either = (is_member | is_other)[origins]
        rows, origins = rows.take(in_either), origins[in_either]
    covariates = [values[origins] for values in covariates]
    rows, clipped = clip_rounding(rows) if names.baseline.is_bounded else (rows, 0)
    census, usable = take_census(rows, covariates)
    check_rows(census, names, check_number("max_dropped", max_dropped, 0, 1))
    method = Method(names.baseline, ties, "full", min_size, test)
    names = replace(names, binary=census.fit(method, clustered=False).binary)
    rows, mask = rows.take(usable).as_rates(), is_member[origins[usable]]
    if against is not None:
        check_groups(bool(mask.any()), not mask.all(), names)
    if not mask.any():
        raise InputError("The subpopulation has no usable rows.")
    notes = (
        wording.dropped_rows(census.dropped) if census.dropped else None,
        note_on_rounding(replace(census, clipped=clipped)),
        note_on_response(census, names),
        note_on_weights(rows.columns() | {"member": mask}, census, names),
    )
    for note in filter(None, notes):
        _log.warning("%s", note)
    if len(covariates) > 1:
        ranks = [hilbert.rank_fractions(values[usable], rows.count) for values in covariates]
        rows = replace(rows, score=hilbert.curve_positions(ranks))
    if ties == "random":
        rows, mask = memory.break_ties(rows, mask, seed)
    if rows.unit is not None:
        rows = replace(rows, unit=array_input.unit_keys(rows.unit))

    origin = HeldSubpopulation(rows, mask, method, seed)
    title = title or ("all rows" if members is None or against is not None else "the subpopulation")
    return Curve(Subject(title, names, *origin.compute()), origin)


def synthetic(name: str, *, seed: int = 0) -> pd.DataFrame:
    """One of the paper's synthetic examples, such as "subpop_notch" or "calibration_null_1000".

    The columns are `score`, `expected` and `response`, with `member` and `weight` where they apply.

    >>> synthetic("calibration_linear_100").shape
    (100, 3)
    """
    check_choice("name", name, tuple(examples.EXAMPLES))
    return pd.DataFrame(examples.generate(name, check_whole("seed", seed, 0)))
