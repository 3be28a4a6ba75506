"""The multiscale test and the peaks, against the literal method."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import literal, literal_slices
from tests.support import CASES, ROOT, needs_cases, rows_of


@pytest.mark.slow
@pytest.mark.parametrize(
    ("levels", "binary", "calibration", "clustered", "bucket_rows"),
    [
        (10**9, True, False, False, 30),
        pytest.param(40, False, False, False, 25, marks=pytest.mark.core),
        (300, True, False, True, 50),
        (10**9, True, True, False, 40),
        (25, False, False, True, None),
    ],
)
def test_the_plan_equals_the_literal_method(
    ask, levels, binary, calibration, clustered, bucket_rows
):
    rng, size = np.random.default_rng(levels), 900
    table = pd.DataFrame(
        {
            "s": 0.3 + 0.4 * rng.integers(0, levels, size) / levels,
            "g": rng.choice(list("abc"), size, p=[0.65, 0.28, 0.07]),
            "w": rng.choice([1, 1.5, 2], size),
            "u": rng.integers(0, 150, size),
        }
    )
    mean = table.s + 0.3 * (table.g == "b") * np.sign(np.sin(60 * table.s))
    table["r"] = (rng.random(size) < mean) * 1.0 if binary else 7 + mean + rng.normal(size=size) / 2
    result = (ask.calibrate if calibration else ask.screen)(
        table,
        score="s",
        response="r",
        weight="w",
        by="g",
        test="multiscale",
        cluster="u" if clustered else None,
        bucket_rows=bucket_rows,
    )
    found = rows_of(result)
    for label in "abc":
        rows = table.s, table.r, table.g == label, table.w
        plain = literal.statistics(
            *rows, calibration=calibration, clusters=table.u if clustered else None
        )
        steps, row = list(literal.steps(*rows, "match", calibration)), found[None, "g", label]
        assert row["p_value"] == pytest.approx(literal_slices.multiscale(steps, plain), rel=1e-6)
        expected = literal_slices.levels(steps, plain)
        assert {name: row[name] for name in expected} == literal.close(expected)
        assert label != "b" or row["test"] == "multiscale"


@needs_cases
def test_the_papers_oscillating_example_is_flagged(spark):
    question = {
        "score": "score",
        "response": "response",
        "subpopulation": {"paper": "boolean(member)"},
    }
    path = CASES / "paper" / "subpop_oscillating.parquet"
    plain, multiscale = (
        cdspark.screen(path, **question, test=test) for test in ("kuiper", "multiscale")
    )
    assert (plain.run.flagged, multiscale.run.flagged) == (0, 1)
    assert plain.top().kuiper[0] == multiscale.top().kuiper[0]


def test_a_sentence_says_what_the_rows_say(spark):
    path = ROOT / "cdspark" / "data" / "flights.csv.gz"
    row = cdspark.screen(path, score="dep_delay", response="late", by="carrier").findings().iloc[0]
    flights = pd.read_csv(path).dropna()
    own = flights.assign(usual=flights.groupby("dep_delay").late.transform("mean")).query(
        "carrier == 'MQ'"
    )
    peak = own[own.dep_delay.between(row.peak_from, row.peak_to)]
    assert [row.observed, row.peak_observed] == literal.close([own.late.mean(), peak.late.mean()])
    assert [row.expected, row.peak_expected] == pytest.approx(
        [own.usual.mean(), peak.usual.mean()], abs=0.002
    )
    assert row.peak_observed - row.peak_expected > 1.5 * (row.observed - row.expected)
    assert (
        f"MQ: late is {own.late.mean():.1%} against" in row.finding
        and f"{row.excess / row.overlap:.0f} more in all" in row.finding
    )
