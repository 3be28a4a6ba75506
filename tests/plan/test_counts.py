"""Counted rows give the results of the rows that they stand for."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import literal
from tests.support import CASES, needs_cases, on_spark, random_table, rows_of, series_of


def counted_table(seed, size, scores, binary=True):
    rng = np.random.default_rng(seed)
    table = random_table(seed, [size, 25], scores, binary)
    table["s"] = (table.s - table.s.min()) / np.ptp(table.s)
    table["w"] = rng.choice([0.5, 1, 3], len(table))
    table["n"] = rng.choice([0, 1, 2, 7, 60], len(table))
    table["t"] = rng.integers(0, 4, len(table))
    table["e"] = rng.binomial(table.t, 0.4) * 1.0
    table["u"] = pd.array(rng.integers(0, 30, len(table)), "Int64")
    table.loc[table.u > 25, "u"] = None
    table.loc[:1, ["r", "e", "n", "t"]] = np.nan, np.nan, 5, 2
    return table


def expanded(table, with_trials):
    if with_trials:
        table = table.loc[table.index.repeat(table.t)]
        is_event = table.groupby(level=0).cumcount().to_numpy() < table.e.to_numpy()
        table = table.assign(r=np.where(table.e.isna(), np.nan, is_event)).reset_index(drop=True)
    return table.loc[table.index.repeat(table.n)].reset_index(drop=True)


def assert_same_rows(found, expected):
    for name, value in expected.items():
        if name in ("balance", "widest") and value:
            for own, entry in zip(found[name], value, strict=True):
                assert_same_rows(own, entry)
            continue
        if isinstance(value, float):
            # Tiny p-values are held to the relative tolerance too.
            value = pytest.approx(value, rel=1e-9, abs=0 if name.endswith("_value") else 1e-12)
        assert found[name] == value, name


def assert_same_diagrams(found, expected):
    for binning in ("width", "count", "norm"):
        pd.testing.assert_frame_equal(
            found.reliability(10, binning), expected.reliability(10, binning), rtol=1e-9
        )


@pytest.mark.parametrize("seed", range(48))
def test_arrays_with_counts_equal_their_expanded_rows(seed):
    rng = np.random.default_rng(seed)
    with_trials, weighted, clustered, calibration, binary, two_scores = rng.random(6) < 0.5
    table = counted_table(
        seed, 90, rng.choice(["distinct", "integers", "heavy ties"]), binary or calibration
    )
    ties = rng.choice(["match", "match", "pool", "random"])

    def curve_of(rows, response, **counts):
        return cdspark.cumulative(
            rows[["s", "b"]] if two_scores and not calibration else rows.s,
            rows[response],
            rows.a == "x",
            rows.w if weighted else None,
            cluster=rows.u if clustered else None,
            calibration=calibration,
            ties=ties,
            **counts,
        )

    found = curve_of(
        table, "e" if with_trials else "r", count=table.n, trials=table.t if with_trials else None
    )
    expected = curve_of(expanded(table, with_trials), "r")
    for own, other in ((found, expected), (found.zoom(fraction=0.9), expected.zoom(fraction=0.9))):
        assert_same_rows(own.statistics, other.statistics)
        pd.testing.assert_frame_equal(own.series, other.series, rtol=1e-9, atol=1e-12)
    assert_same_diagrams(found, expected)


@pytest.mark.parametrize(
    ("command", "scores", "with_trials", "options"),
    [
        ("screen", "integers", False, {"weight": "w", "bucket_rows": 9}),
        ("screen", "heavy ties", True, {"cluster": "u", "bucket_rows": 11}),
        on_spark("screen", "heavy ties", True, {"cluster": "u", "bucket_rows": 60}),
        ("calibrate", "distinct", True, {"weight": "w", "cluster": "u"}),
        pytest.param(
            "screen",
            "integers",
            False,
            {"score": ["s", "b"], "ties": "random"},
            marks=pytest.mark.spark,
        ),
    ],
)
def test_tables_with_counts_equal_their_expanded_rows(ask, command, scores, with_trials, options):
    run = getattr(ask, command)
    table = counted_table(3, 200, scores, binary=False)
    question = {"score": "s", "response": "r", "dataset": "d", "by": "a"} | options
    counts = {"count": "n"} | ({"response": "e", "trials": "t"} if with_trials else {})
    found = run(table, **question | counts)
    expected = run(expanded(table, with_trials), **question | {"bucket_rows": None})
    for name in ("rows_read", "rows_used", "dropped", "flagged"):
        assert getattr(found.run, name) == getattr(expected.run, name)
    rows, series, expected_series = rows_of(found), series_of(found), series_of(expected)
    assert rows.keys() == expected_series.keys()
    for key, row in rows_of(expected).items():
        assert_same_rows(rows[key], row)
        for name, values in expected_series[key].items():
            assert series[key][name] == (values if name == "stratum" else literal.close(values))
    assert_same_diagrams(*(own.curve("a", "x", dataset="set0") for own in (found, expected)))


def test_a_trillion_rows_are_never_expanded(spark):
    table = pd.DataFrame({"p": [0.2, 0.6], "e": [2.001e11, 6e11], "t": 1e12})
    result = cdspark.calibrate(table, score="p", response="e", trials="t")
    curve = result.curve()
    assert (curve.n, curve.kuiper) == (2 * 10**12, literal.close(1e8 / 2e12))
    assert curve.kuiper_over_sigma == literal.close(1e8 / np.sqrt(1e12 * (0.16 + 0.24)))
    assert curve.reliability(2).query("line == 'subpopulation'").n.tolist() == [10**12] * 2


@pytest.mark.core
@pytest.mark.parametrize(
    ("n", "y", "option", "message"),
    [
        (2.5, 1, "count", "The count 'n' is not a whole number .* y = 1, n = 2.5"),
        (-1, 1, "count", "The count 'n' is not a whole number .* n = -1"),
        (np.inf, 1, "trials", "The number of trials 'n' is not a whole number"),
        (4, 0.25, "trials", "The number of events 'y' is not a whole number .* y = 0.25"),
        (4, 5, "trials", "more events in 'y' than trials in 'n', in the row .* y = 5, n = 4"),
    ],
)
def test_a_bad_count_is_an_error_that_shows_its_row(to_spark, n, y, option, message):
    table = pd.DataFrame({"p": 0.5, "y": [0, y], "n": [3, n], "g": ["fine", "bad"]})
    with pytest.raises(cdspark.InputError, match=f"{message}.*g = bad"):
        cdspark.calibrate(to_spark(table), score="p", response="y", by="g", **{option: "n"})
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.cumulative(table.p, table.y, calibration=True, **{option: table.n})


def test_a_missing_count_drops_one_row(to_spark):
    table = pd.DataFrame({"p": 0.5, "y": [1, 1, None], "n": [30, None, 4]})
    run = cdspark.calibrate(to_spark(table), score="p", response="y", trials="n").run
    assert (run.rows_used, run.dropped) == (30, {"missing_response": 4, "missing_count": 1})


def test_whole_weights_get_a_note_only_if_the_table_looks_aggregated(to_spark, caplog):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"p": rng.integers(1, 10, 3000) / 10, "g": rng.integers(0, 3, 3000)})
    rows["y"] = (rng.random(3000) < rows.p) * 1
    groups = rows.groupby(["p", "g", "y"]).size().rename("size").reset_index()
    rates = (
        rows.groupby("p")
        .y.agg(["mean", "size"])
        .reset_index()
        .assign(g=0)
        .rename(columns={"mean": "y"})
    )
    survey = rows.assign(size=rng.integers(1, 90, 3000))
    for table, flags in ((groups, ["--count"]), (rates, ["--trials"]), (survey, [])):
        run = cdspark.calibrate(to_spark(table), score="p", response="y", weight="size", by="g").run
        assert [flag for flag in ("--count", "--trials") if flag in " ".join(run.notes)] == flags
    caplog.clear()
    cdspark.cumulative(rates.p, rates.y, weights=rates["size"], calibration=True)
    assert "looks aggregated" in caplog.text


@needs_cases
def test_the_reference_tables_of_frequencies_and_rates(spark):
    question, folder = {"score": "p", "by": "g"}, CASES / "inputs"
    frequencies = cdspark.calibrate(folder / "freq.csv", **question, response="y", count="n")
    rates = cdspark.calibrate(folder / "rate.csv", **question, response="events", trials="n")
    assert frequencies.run.rows_used == 200_000
    for key, row in rows_of(frequencies).items():
        assert_same_rows(rows_of(rates)[key], row)
    first = rates.top(1).iloc[0]
    assert first.subpopulation == "a" and first.mean_deviation == pytest.approx(0.05, abs=0.005)
