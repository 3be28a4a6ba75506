"""A source that changes never gives a wrong result, and never loses a finished screen."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.plan import pipeline
from cdspark.results import statistics_table
from tests import literal
from tests.support import planted_table, rows_of

QUESTION = {"score": "s", "response": "r", "by": "g", "bucket_rows": 100}


class Rewritable:
    """A Parquet file that keeps its size, so that Spark itself notices no change."""

    def __init__(self, path):
        self.path, self.table = path, planted_table(size=300).replace({"g": {"a": "b"}})
        self._write()

    def _write(self):
        self.table.to_parquet(
            self.path, compression=None, use_dictionary=False, write_statistics=False
        )

    def change(self, column="r"):
        size = self.path.stat().st_size
        self.table.loc[0, column] = 1 - self.table.r[0] if column == "r" else "z"
        self._write()
        assert self.path.stat().st_size == size


@pytest.fixture
def source(spark, tmp_path):
    return Rewritable(tmp_path / "rows.parquet")


@pytest.mark.parametrize("column", ["r", "g"])
def test_what_needs_changed_rows_is_refused_and_the_rest_is_written(
    source, uncached, tmp_path, column
):
    result = cdspark.screen(source.path, **QUESTION, series="full")
    before, curve = rows_of(result), result.curve("g", "c")
    source.change(column)
    for action in (
        curve.reliability,
        lambda: curve.zoom(scores=(0, 0.5)),
        lambda: result.curve("g", "b"),
    ):
        with pytest.raises(cdspark.SourceChangedError):
            action()
    result.write(tmp_path / "out")
    loaded = cdspark.load(tmp_path / "out")
    assert rows_of(loaded) == before and loaded.series.count() == 0
    diagrams, series = loaded.run.notes
    assert (
        "diagrams were not saved. The source changed" in diagrams
        and "series were not saved" in series
    )


@pytest.mark.parametrize(("bucket_rows", "most_held"), [(None, 100), (100, 100), (100, 1)])
def test_a_row_appended_before_the_write_loses_no_run(
    spark, tmp_path, monkeypatch, bucket_rows, most_held
):
    monkeypatch.setattr(statistics_table, "MOST_HELD", most_held)
    path, table = str(tmp_path / "rows"), planted_table(size=2000)
    spark.createDataFrame(table).write.parquet(path)
    spark.read.parquet(path).createOrReplaceTempView("growing")
    result = cdspark.screen(
        "growing",
        **QUESTION | {"bucket_rows": bucket_rows},
        series="full" if most_held == 1 else "thinned",
    )
    spark.createDataFrame(table.head(1)).write.mode("append").parquet(path)
    spark.catalog.refreshTable("growing")
    result.write(tmp_path / "out")
    assert "g = c" in result.report(tmp_path / "report.html").read_text()

    loaded = cdspark.load(tmp_path / "out")
    expected = cdspark.cumulative(table.s, table.r, table.g == "c")
    assert rows_of(loaded)[None, "g", "c"]["kuiper"] == literal.close(expected.kuiper)
    has_diagrams = len(pd.read_parquet(tmp_path / "out" / "diagrams")) > 0
    assert has_diagrams == (bucket_rows is None) == (not loaded.run.notes)


@pytest.mark.parametrize("changes", [1, 2])
def test_a_change_during_the_screen_is_tried_once_more(
    source, uncached, monkeypatch, caplog, changes
):
    dispatch, remaining = pipeline.dispatch, [*range(changes)]

    def dispatch_then_change(*arguments):
        dispatched = dispatch(*arguments)
        if remaining:
            remaining.pop()
            source.change()
        return dispatched

    monkeypatch.setattr(pipeline, "dispatch", dispatch_then_change)
    if changes == 2:
        with pytest.raises(cdspark.SourceChangedError):
            cdspark.screen(source.path, **QUESTION)
    else:
        found, table = cdspark.screen(source.path, **QUESTION).curve("g", "b"), source.table
        expected = cdspark.cumulative(table.s, table.r, table.g == "b")
        assert np.allclose(
            found.cumulative_difference, expected.cumulative_difference, rtol=0, atol=1e-12
        )
    assert caplog.text.count("Trying once more") == 1
