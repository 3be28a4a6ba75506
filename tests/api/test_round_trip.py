"""Screening, calibration, writing, loading, plots and the report, also run over Spark Connect."""

import pandas as pd
import pytest

import cdspark
from tests import literal
from tests.support import pay_table, planted_table, rows_of, series_of


@pytest.fixture(params=["cached", "caching refused"])
def caching(request, spark, monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported.")

    if request.param == "caching refused":
        for method in ("cache", "persist", "checkpoint", "localCheckpoint"):
            monkeypatch.setattr(type(spark.range(1)), method, refuse)


@pytest.mark.parametrize("caching", ["caching refused"], indirect=True)
def test_a_screen_survives_writing_and_the_loss_of_its_source(spark, caching, tmp_path):
    table, source, output = planted_table(size=3000), tmp_path / "rows.csv", tmp_path / "out [1]"
    table.to_csv(source, index=False, sep=";", decimal=",")
    settings = spark.conf.getAll
    result = cdspark.screen(source, score="s", response="r", by="g", bucket_rows=1000, alpha=1e-3)
    run_id = result.write(f"file://{output}", diagrams=1)
    assert spark.conf.getAll == settings

    expected = cdspark.cumulative(table.s, table.r, table.g == "c")
    zoomed = cdspark.load(output).curve("g", "c").zoom(scores=(0.3, 0.7))
    assert zoomed.kuiper == literal.close(expected.zoom(scores=(0.3, 0.7)).kuiper)

    source.unlink()
    loaded = cdspark.load(output)
    assert (loaded.run.run_id, loaded.run.rows_used, loaded.run.flagged) == (run_id, 3000, 1)
    curve = loaded.curve("g", "c")
    assert list(curve.cumulative_difference) == literal.close(list(expected.cumulative_difference))
    assert curve.reliability(50).set_index(["line", "n"]).sort_values(
        "score"
    ).response.tolist() == literal.close(
        expected.reliability(50).sort_values("score").response.tolist()
    )
    assert len(curve.drill_down().axes) == 3
    sentence = f"g = c: r is {table.r[table.g == 'c'].mean():.0%} against"
    assert sentence in loaded.report(tmp_path / "report.html").read_text()
    assert sentence in loaded._repr_html_()
    with pytest.raises(cdspark.InputError, match="needs the run's source"):
        loaded.curve("g", "a").reliability()


@pytest.mark.parametrize("caching", ["cached"], indirect=True)
def test_a_calibration_with_its_full_series_opens_in_pandas_and_duckdb(spark, caching, tmp_path):
    table = planted_table(size=3000)
    result = cdspark.calibrate(
        table, score="s", response="r", by="g", bucket_rows=1000, series="full"
    )
    result.write(tmp_path, diagrams=1)
    loaded, expected = (
        cdspark.load(tmp_path),
        cdspark.cumulative(table.s, table.r, calibration=True),
    )
    assert rows_of(loaded)[None, None, None]["kuiper"] == literal.close(expected.kuiper)
    assert series_of(loaded)[None, None, None]["cumulative_difference"] == literal.close(
        list(expected.cumulative_difference)
    )
    assert len(loaded.curve("g", "c").plot_reliability().lines) == 22
    assert len(pd.read_parquet(tmp_path / "series")) == 6000
    duckdb = pytest.importorskip("duckdb")
    assert duckdb.sql(
        f"SELECT rows_used, format_version FROM '{tmp_path}/runs/*/*.parquet'"
    ).fetchall() == [(3000, 5)]


def test_a_comparison_of_vectors_is_written_twice_and_published(spark, command, tmp_path):
    table = planted_table(size=3000)
    table.assign(p=[[1 - own, own] for own in table.s]).to_parquet(tmp_path / "000000_0")
    flags = ("--score", "p", "--response", "r", "--group", "g = 'c'", "--against", "g != 'c'")
    for date in ("2026-01-01", "2026-01-02"):
        more = ("--as-of", date, "--output", tmp_path / "out", "--table", "round_trip")
        printed = command("compare", tmp_path / "000000_0", *flags, *more, "--diagrams", "0")
    expected = cdspark.cumulative(table.s, table.r, table.g == "c", against=table.g != "c")
    assert "0 new, 1 continuing" in printed.out
    assert [row.kuiper for row in spark.table("round_trip").collect()] == literal.close(
        [expected.kuiper] * 2
    )


@pytest.mark.parametrize("caching", ["caching refused"], indirect=True)
def test_a_comparison_within_strata_keeps_its_balance(spark, caching, tmp_path):
    table, scores = pay_table(0, 2000, gap=-2), ["tenure", "hours"]
    question = {"response": "pay", "group": "sex = 'F'", "against": "sex = 'M'", "within": "job"}
    cdspark.compare(table, **question, score=scores, bucket_rows=700).write(tmp_path)
    loaded, is_woman = cdspark.load(tmp_path), table.sex == "F"
    expected = cdspark.cumulative(
        table[scores], table.pay, is_woman, against=~is_woman, within=table.job
    )
    curve = loaded.curve()
    assert curve.mean_deviation == pytest.approx(expected.mean_deviation, rel=1e-6)
    assert curve.balance[1]["matched_mean"] == literal.close(expected.balance[1]["matched_mean"])
    assert set(curve.stratum) == set(table.job)
    page = loaded.report(tmp_path / "report.html").read_text()
    assert "Balance of the covariates" in page and f"{table.hours[is_woman].mean():.2f}" in page
