"""One group against another."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import literal, literal_kinds
from tests.support import on_spark, random_table, rows_of, series_of

GROUPS = {"score": "s", "response": "y", "group": "a = 'y'", "against": "a IN ('x', 'rare')"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scores", "binary", "extras", "bucket_rows", "series"),
    [
        ("distinct", True, "", 7, "thinned"),
        ("integers", False, "w", 7, "thinned"),
        ("heavy ties", False, "w", 9, "thinned"),
        ("integers", True, "c", 25, "thinned"),
        on_spark("integers", True, "c", 90, "full"),
        ("distinct", False, "wc", None, "full"),
    ],
)
def test_the_plan_matches_the_literal_method(ask, scores, binary, extras, bucket_rows, series):
    table = random_table(0, [330, 90], scores, binary).rename(columns={"r": "y"})
    table = table.assign(c=np.arange(len(table)) % 53).drop(columns=list(set("wc") - set(extras)))
    options = {role: name for role, name in (("weight", "w"), ("cluster", "c")) if name in table}
    options |= {"dataset": "d", "by": "b", "subpopulation": {"odd": "b % 2 = 1"}, "series": series}
    result = ask.compare(table, **GROUPS, **options, bucket_rows=bucket_rows)
    rows, points, both = rows_of(result), series_of(result), table[table.a != "z"]
    assert len(rows) == 4 + len(both[both.a == "y"][["d", "b"]].drop_duplicates())
    assert result.run.rows_used == len(both)
    for (dataset, by, label), row in rows.items():
        own = both[both.d == dataset]
        own = own if by is None else own[own.b == int(label) if by == "b" else own.b % 2 == 1]
        expected = literal_kinds.comparison(own, own.a == "y")
        literal_kinds.assert_agrees(row, expected, points[dataset, by, label])

    own, curve = both.query("d == 'set0' and b % 2 == 1"), result.curve("odd", dataset="set0")
    upper, rest = curve.zoom(scores=(1, None)), curve.zoom(scores=(None, 0.999))
    assert upper.n + rest.n == curve.n and upper.m == len(own)
    widths = curve.weight_fraction[len(rest.k) - 1] * np.array([1, -1]) + [0, 1]
    assert widths @ [rest.mean_deviation, upper.mean_deviation] == literal.close(
        curve.mean_deviation
    )
    for line, side in (("subpopulation", own[own.a == "y"]), ("against", own[own.a != "y"])):
        drawn = curve.reliability(3, "count").query(f"line == {line!r}")
        weights, edges = (
            side.get("w", pd.Series(1.0, side.index)),
            literal.equal_count_edges(side.s, 3),
        )
        assert drawn[["score", "response", "n"]].to_numpy() == literal.close(
            literal.bins(side.s, side.y, weights, edges)
        )


@pytest.mark.parametrize("ties", ["match", "pool"])
def test_arrays_match_the_literal_method_and_counted_rows_their_copies(ties):
    table = random_table(1, [200], "integers", binary=False).rename(columns={"r": "y"})
    copies = np.random.default_rng(2).integers(1, 4, len(table))
    curve = cdspark.cumulative(
        table.s, table.y, table.a == "y", table.w, against=table.a == "x", count=copies, ties=ties
    )
    both = table.loc[table.index.repeat(copies)].query("a in ('x', 'y')")
    expected = literal_kinds.comparison(both, both.a == "y", ties)
    literal_kinds.assert_agrees(curve.statistics, expected, curve.series)


def shifted(seed, size=20_000, effect=0.0):
    rng = np.random.default_rng(seed)
    in_group = rng.random(size) < 0.5
    table = pd.DataFrame({"a": np.where(in_group, "y", "x"), "b": rng.integers(0, 5, size)})
    table["s"] = np.where(in_group, rng.beta(2, 4, size), rng.beta(4, 2, size))
    chance = 0.1 + 0.65 * table.s + effect * in_group * (table.b == 2)
    return table.assign(y=(rng.random(size) < chance) * 1, e=rng.integers(0, 3, size))


def test_simpsons_paradox_has_a_large_raw_gap_and_no_flag(ask):
    result = ask.compare(shifted(3), **GROUPS, by="b")
    whole = result.curve()
    assert whole.raw_difference < -0.2 and abs(whole.mean_deviation) < 0.02
    assert (result.run.tested, result.run.flagged) == (6, 0)


def test_thinned_series_and_peaks_do_not_depend_on_the_buckets(ask):
    table = shifted(4, effect=0.2)
    one, many = (ask.compare(table, **GROUPS, by="b", bucket_rows=own) for own in (None, 900))
    assert len(series_of(one)[None, None, None]["k"]) <= 800
    for key, row in rows_of(one).items():
        assert series_of(many)[key]["k"] == series_of(one)[key]["k"]
        for name in ("peak_from", "peak_to", "peak_observed", "peak_expected"):
            assert rows_of(many)[key][name] == literal.close(row[name])


@pytest.mark.parametrize("bucket_rows", [None, 9000])
def test_one_cause_is_one_finding_with_its_whole_difference(ask, bucket_rows):
    table = shifted(5, 60_000, effect=0.2)
    result = ask.compare(table, **GROUPS, by=["b", "e"], cross=2, bucket_rows=bucket_rows)
    (finding,) = result.findings().itertuples()
    assert result.run.flagged > 4 and (finding.by, finding.subpopulation) == ("b", "2")
    assert finding.mean_deviation == pytest.approx(0.2, abs=0.03)
    assert f"{finding.n:,} rows against {finding.n_against:,}, overlap" in finding.finding
    assert f"; raw: {100 * finding.raw_observed:.1f}% against" in finding.finding


@pytest.mark.parametrize("bucket_rows", [None, 300])
def test_groups_that_do_not_meet_are_not_tested(to_spark, bucket_rows, tmp_path):
    table = shifted(6, 2000).assign(s=lambda own: own.s + (own.a == "y"))
    options = {"by": "a", "min_size": 0, "series": "full", "bucket_rows": bucket_rows}
    result = cdspark.compare(to_spark(table), **GROUPS, **options)
    assert {key[2]: row["status"] for key, row in rows_of(result).items()} == {
        None: "no_overlap",
        "y": "no_overlap",
    }
    assert result.curve("a", "y").raw_against is None
    result.write(tmp_path)
    assert "nothing to compare" in result.top().finding[0] and result.drill_down("a", "y").axes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"against": "b >= 0"}, "A row is in both groups"),
        ({"group": "a = 'Y'"}, "empty: no usable row meets group \"a = 'Y'\"\\.$"),
        ({"against": "a = 'X'"}, "empty: no usable row meets against"),
        ({"group": "a = 'Y'", "against": "a = 'X'"}, "meets group .* or against"),
        ({"group": "a"}, "must be true or false"),
        ({"against": None}, "needs both"),
        ({"challenger": "b"}, "challenger is an option of calibrate, not of compare"),
    ],
)
def test_bad_groups_are_errors_that_say_so(to_spark, changes, message):
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.compare(to_spark(shifted(7, 100)), **GROUPS | changes)


@pytest.mark.parametrize(
    ("against", "message"), [([1, 2], "position 1 is in both"), ([False] * 4, "A group is empty")]
)
def test_bad_groups_of_arrays_are_errors_too(against, message):
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.cumulative([1, 2, 3, 4], [0, 1, 0, 1], [0, 1], against=against)


def test_auto_leaves_out_the_columns_that_make_the_groups(to_spark):
    result = cdspark.compare(to_spark(shifted(8, 3000)), **GROUPS, auto=True)
    assert set(result.run.names.by) == {"b", "e", "b,e"}
