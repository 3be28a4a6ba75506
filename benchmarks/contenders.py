"""The same Kuiper statistics by cdspark, by Spark's window functions and by DuckDB.

The two SQL versions assume distinct scores and no weights, and compute nothing but Kuiper.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import duckdb
from pyspark.sql import SparkSession

import cdspark
from benchmarks.measuring import in_turn

Kuipers = dict[str, float]

_KUIPER_FROM_EDGES = """
steps AS (
  SELECT g, score,
         response - (total - lag(total, 1, 0) OVER own) / (seen - lag(seen, 1, 0) OVER own) AS d
  FROM at_edges WINDOW own AS (PARTITION BY g ORDER BY score)),
paths AS (
  SELECT g, sum(d) OVER (PARTITION BY g ORDER BY score ROWS UNBOUNDED PRECEDING) AS c FROM steps)
SELECT g, (greatest(max(c), 0) - least(min(c), 0)) / count(*) FROM paths GROUP BY g
"""
_EDGES = """
edges AS (
  SELECT g, score, response,
         coalesce((score + lead(score) OVER (PARTITION BY g ORDER BY score)) / 2, 1e308) AS edge
  FROM t)
"""
# Spark has no as-of join, so the edges are sorted in among the rows to pick up the running sums.
_SPARK = f"""
WITH {_EDGES},
mixed AS (
  SELECT score AS place, 1 AS is_row, response AS counted,
         NULL AS g, NULL AS score, NULL AS response FROM t
  UNION ALL SELECT edge, 0, 0, g, score, response FROM edges),
summed AS (
  SELECT *, sum(counted) OVER so_far AS total, sum(is_row) OVER so_far AS seen
  FROM mixed WINDOW so_far AS (ORDER BY place, is_row DESC ROWS UNBOUNDED PRECEDING)),
at_edges AS (SELECT g, score, response, total, seen FROM summed WHERE is_row = 0),
{_KUIPER_FROM_EDGES}
"""
_DUCKDB = f"""
WITH {_EDGES},
summed AS (
  SELECT score, (sum(response) OVER so_far)::BIGINT AS total, row_number() OVER so_far AS seen
  FROM t WINDOW so_far AS (ORDER BY score ROWS UNBOUNDED PRECEDING)),
at_edges AS (
  SELECT g, edges.score, response, total, seen FROM edges ASOF JOIN summed ON edge >= summed.score),
{_KUIPER_FROM_EDGES}
"""


def _sort(spark: SparkSession, path: str, partitions: int) -> None:
    rows = spark.read.parquet(path).repartitionByRange(partitions, "score")
    rows.sortWithinPartitions("score").write.format("noop").mode("overwrite").save()


def best_sort(spark: SparkSession, path: str) -> Callable[[], None]:
    """Spark's sort, with the number of partitions that is quickest here."""
    sorts = {f"sort in {count}": partial(_sort, spark, path, count) for count in (8, 16, 64)}
    next(iter(sorts.values()))()  # the first is cold
    tried = in_turn(sorts, dict.fromkeys(sorts, 1))
    return sorts[min(tried, key=lambda name: tried[name].median)]


def window_sql(spark: SparkSession, path: str) -> Kuipers:
    spark.read.parquet(path).createOrReplaceTempView("t")
    return {str(group): float(kuiper) for group, kuiper in spark.sql(_SPARK).collect()}


def duck(path: str, cores: int) -> Kuipers:
    with duckdb.connect(config={"threads": cores, "preserve_insertion_order": False}) as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.read_parquet(f"{path}/*.parquet").create_view("t")
        return {str(group): kuiper for group, kuiper in connection.execute(_DUCKDB).fetchall()}


def screen(
    spark: SparkSession, path: str, *, diagrams: int | None = None, **options: Any
) -> Kuipers:
    """Screen by every group column. With `diagrams`, also write the run."""
    frame = spark.read.parquet(path)
    question = {"by": [name for name in frame.columns if name.startswith("g")], "series": "none"}
    question |= {
        key: name
        for key, name in (("dataset", "d"), ("weight", "w"), ("cluster", "u"))
        if name in frame.columns
    }
    result = cdspark.screen(frame, score="score", response="response", **question | options)
    if diagrams is not None:
        with tempfile.TemporaryDirectory() as folder:
            result.write(folder, diagrams=diagrams)
    first = (
        result.statistics.where("by = 'g'").select("subpopulation", "kuiper").limit(1000).collect()
    )
    result.close()
    return dict(map(tuple, first))


def written(spark: SparkSession, path: str, **options: Any) -> cdspark.Result:
    """A screen by every group column and its write, with every default."""
    frame = spark.read.parquet(path)
    by = [name for name in frame.columns if name.startswith("g")]
    result = cdspark.screen(frame, score="score", response="response", by=by, **options)
    with tempfile.TemporaryDirectory() as folder:
        result.write(folder)
    result.close()
    return result


def check_agreement(found: Kuipers, expected: Kuipers) -> None:
    worst = max(abs(found[group] / kuiper - 1) for group, kuiper in expected.items())
    if found.keys() != expected.keys() or worst > 1e-9:
        raise SystemExit(f"The contenders disagree, by up to {worst:.1e}.")
