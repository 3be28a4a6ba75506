"""What the plan does with the rows."""

import re

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.factors import Factor, crossed
from cdspark.plan.on_spark.covariates import locate
from cdspark.plan.on_spark.partitions import partition_keys
from cdspark.plan.sizing.layout import lay_out
from cdspark.plan.sizing.sample import Sample
from cdspark.plan.wire import chunks
from cdspark.results import statistics_table
from tests import in_memory, literal
from tests.support import numbers_of, planted_table


@pytest.mark.parametrize("run", [cdspark.screen, cdspark.calibrate])
@pytest.mark.usefixtures("compiled")
def test_no_stage_sends_all_rows_to_one_partition(spark, uncached, capsys, monkeypatch, run):
    frame = spark.range(400_000).selectExpr(
        "rand(1) AS s", "int(rand(2) < 0.5) AS r", "id % 7 AS g"
    )
    # As for very many subpopulations, so that the statistics stay on Spark as well.
    monkeypatch.setattr(statistics_table, "MOST_HELD", 1)
    result = run(frame, score="s", response="r", by="g", bucket_rows=50_000, series="full")
    for table in (result.statistics, result.series):
        table.explain()
        lines = capsys.readouterr().out.splitlines()
        # The one shuffle of the rows is the last exchange above the source in its branch.
        first_python = [
            index for index, line in enumerate(lines) if re.search(r"InArrow reduce_buckets", line)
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
    sample = Sample(Keyed(Observations(scores[:20_000], rng.random(20_000)), {}), len(scores))
    layout = lay_out(sample, bucket_rows=20_000)
    per_task = np.bincount(layout.uppers.searchsorted(scores)) / layout.task_counts[:-1]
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
    found = np.array(locate(values, "v", uppers).collect())
    assert np.array_equal(found[:, 1], uppers.searchsorted(found[:, 0], "left"))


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
@pytest.mark.usefixtures("compiled")
def test_too_many_subpopulations_are_refused_with_their_count(spark, rows, options, message):
    frame = spark.range(rows).selectExpr("id", "rand(1) AS s", "id % 2 AS r")
    with pytest.raises(cdspark.InputError, match=f"{message}.*--max-subpopulations"):
        cdspark.screen(frame, score="s", response="r", **options)


@pytest.mark.core
@pytest.mark.usefixtures("compiled")
def test_labels_that_the_sample_missed_keep_their_rows(spark):
    """Only the first input partition has them, so it sends hashes where the others send codes."""
    label = "if(id < 30, concat('rare', id), string(id % 300)) AS g"
    frame = spark.range(0, 100_000, 1, 4).selectExpr(
        "rand(1) AS s", "id % 7 AS r", label, "id % 2 AS h"
    )
    question = {"score": "s", "response": "r", "by": ["g", "h"], "cross": 2, "series": "none"}
    held, cut = (cdspark.screen(frame, **question, bucket_rows=rows) for rows in (None, 30_000))
    assert numbers_of(cut) == literal.close(numbers_of(held))
    assert cut.run.subpopulations == 2 * 330 + 2


@pytest.mark.parametrize("counts", [(1, 256), (16, 16), (256, 256), (300, 300, 3), (70_000, 2)])
def test_narrow_codes_combine_without_overflow(counts):
    rng = np.random.default_rng(0)
    columns = [rng.permutation(100_000) % count * 3 for count in counts]
    codes, values = crossed([Factor.of(column) for column in columns], 100_000)
    for column, of_codes in zip(columns, values, strict=True):
        assert np.array_equal(of_codes[codes], column)
    assert len(set(zip(*values, strict=True))) == len(values[0])


def test_a_partition_of_several_chunks_has_each_row_counted_once(monkeypatch):
    table = planted_table(size=9000)
    table["r"] = table.r.mask(table.index % 100 == 0)
    question = {"score": "s", "response": "r", "by": "g"}
    held = in_memory.screen(table, **question)
    monkeypatch.setattr(chunks, "_CHUNK_BYTES", 1)
    cut = in_memory.screen(table, **question, bucket_rows=4000)
    assert (cut.run.rows_used, cut.run.dropped) == (8910, {"missing_response": 90})
    assert numbers_of(cut) == literal.close(numbers_of(held))
