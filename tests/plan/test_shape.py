"""What the plan does with the rows, and what it does when they change under it."""

import re

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark.api.scored import Scored
from cdspark.baselines import FULL_POPULATION, PROBABILITY
from cdspark.options import Options, Source
from cdspark.plan.census import Census, Large
from cdspark.plan.layout import lay_out
from cdspark.plan.sample import Sample
from cdspark.plan.sql import locate, partition_keys
from cdspark.spark.caches import Pins
from cdspark.spark.failures import explained
from tests.support import planted_table


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr(Pins, "pin", lambda self, frame: frame)


@pytest.mark.parametrize("baseline", [FULL_POPULATION, PROBABILITY])
def test_no_stage_sends_all_rows_to_one_partition(spark, uncached, capsys, baseline):
    frame = spark.range(400_000).selectExpr(
        "rand(1) AS s", "int(rand(2) < 0.5) AS r", "id % 7 AS g"
    )
    options = Options(
        ("s",), "r", by=(("g",),), bucket_rows=50_000, series="full", baseline=baseline
    )
    for table in Scored.read(spark, Source(frame), options, Pins()).compute(Pins()):
        table.explain()
        lines = capsys.readouterr().out.splitlines()
        # The one shuffle of the rows is the last exchange above the source in its branch.
        first_python = [
            index for index, line in enumerate(lines) if re.search(r"InArrow .*\(tag#", line)
        ]
        assert first_python
        for index in first_python:
            exchange = next(line for line in lines[index:] if "Exchange" in line)
            assert re.search(r"hashpartitioning\(.*, [89]\)", exchange)
        for index, line in enumerate(lines):
            if "SinglePartition" in line:
                # Only what Python has reduced, or an aggregate by subpopulation, may be gathered.
                below = next(
                    line
                    for line in lines[index + 1 :]
                    if re.search("InArrow|Aggregate|Range", line)
                )
                assert "Range" not in below
        assert all("windowspecdefinition(id#" in line for line in lines if " Window " in line)


def test_buckets_stay_bounded_when_one_score_holds_most_rows():
    rng = np.random.default_rng(0)
    scores = np.where(rng.random(10**6) < 0.6, 0.5, rng.lognormal(size=10**6))
    sample = Sample(
        {"score": scores[:20_000], "response": rng.random(20_000), "row": np.arange(20_000)},
        len(scores),
    )
    census = Census(10**6, 10**6, 10**6, {}, 0, {}, False, {}, {0: Large(10**6, 10**6, False)}, 1)
    layout = lay_out(census, sample, bucket_rows=20_000)
    per_task = np.bincount(layout.uppers.searchsorted(scores)) / layout.parts[:-1]
    assert per_task.max() < 1.3 * 20_000


@pytest.mark.core
def test_each_task_gets_a_partition_of_its_own(spark):
    keys = spark.range(1).select(
        F.explode(F.lit(partition_keys(37).tolist()).cast("array<int>")).alias("key")
    )
    assert [row[0] for row in keys.select(F.pmod(F.hash("key"), F.lit(37))).collect()] == list(
        range(37)
    )


@pytest.mark.parametrize("count", [1, 2, 32, 33, 301])
def test_the_search_in_sql_equals_numpys(spark, count):
    uppers = np.append(np.arange(count - 1) * 2.0, np.inf)
    values = spark.range(-1, 2 * count).select(F.col("id").cast("double").alias("v"))
    for side in ("left", "right"):
        found = np.array(locate(values, "v", uppers, above_equal=side == "right").collect())
        assert np.array_equal(found[:, 1], uppers.searchsorted(found[:, 0], side))


@pytest.mark.parametrize("change", ["one response", "one label"])
def test_a_source_that_changes_between_reads_is_an_error(spark, tmp_path, uncached, change):
    path, table = tmp_path / "rows.parquet", planted_table(size=300).replace({"g": {"a": "b"}})
    options = {"compression": None, "use_dictionary": False, "write_statistics": False}
    table.to_parquet(path, **options)
    result = cdspark.screen(
        spark.read.parquet(str(path)), score="s", response="r", by="g", bucket_rows=100
    )
    size = path.stat().st_size
    table.loc[0, "r" if change == "one response" else "g"] = (
        1 - table.r[0] if change == "one response" else "z"
    )
    table.to_parquet(path, **options)
    assert path.stat().st_size == size  # so that Spark itself notices nothing
    with pytest.raises(cdspark.SourceChangedError), explained():
        result.series.collect()
    with pytest.raises(cdspark.SourceChangedError):
        result.write(tmp_path / "out")
    assert not (tmp_path / "out" / "runs").exists()


def test_a_rewritten_file_is_not_answered_from_an_earlier_results_cache(spark, tmp_path):
    results = []
    for response in (0, 1):
        pd.DataFrame({"s": [0.25] * 12, "r": response}).to_csv(tmp_path / "rows.csv", index=False)
        results.append(cdspark.calibrate(tmp_path / "rows.csv", score="s", response="r"))
    assert [result.top().mean_deviation[0] for result in results] == [-0.25, 0.75]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (3000, {"by": "id", "max_subpopulations": 1000}, "There are 3,000 subpopulations.*by id"),
        (3_000_000, {"by": "id"}, r"There are about [23],\d00,000 subpopulations.*by id"),
        (3000, {"by": [f"id % {k}" for k in range(2, 30)], "cross": 4}, "24,157 groupings"),
    ],
)
def test_too_many_subpopulations_are_refused_with_their_count(spark, rows, options, message):
    frame = spark.range(rows).selectExpr("id", "rand(1) AS s", "id % 2 AS r")
    with pytest.raises(cdspark.InputError, match=f"{message}.*--max-subpopulations"):
        cdspark.screen(frame, score="s", response="r", **options)
