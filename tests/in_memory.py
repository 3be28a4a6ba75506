"""The three questions through the real preparation, stages and findings, with lists for Spark.

`screen`, `calibrate` and `compare` take a pandas table and the public keywords, and give a real
`Result`. With `bucket_rows` the rows go through every stage. DuckDB evaluates any expression.
What reads a source, and whatever hands out a Spark DataFrame, needs Spark itself.
"""

from dataclasses import dataclass
from functools import partial

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.api.result import Result
from cdspark.arrow_types import arrow_schema
from cdspark.options import split_keywords
from cdspark.plan.array_table import ArrayTable
from cdspark.plan.sizing.tasks import usual_bucket_rows
from cdspark.plan.table import DivisibleTable, Sized
from cdspark.plan.wire import parcels
from cdspark.reading.arrays import select_arrays
from cdspark.run.computing import Computed
from cdspark.run.preparing import Given, prepare
from cdspark.run.routes import HeldRows
from cdspark.run.tables import held_tables
from cdspark.spark.caches import Caches
from cdspark.storage.run_records import now

# As on Spark, a stage gets its partition in several batches.
_BATCH_ROWS, _INPUT_PARTITIONS = 1000, 3


@dataclass(frozen=True)
class ListPartitions:
    tables: list

    def map(self, stage, columns=parcels.COLUMNS):
        schema = arrow_schema(columns)
        outputs = (stage(iter(own.combine_chunks().to_batches(_BATCH_ROWS))) for own in self.tables)
        return ListPartitions([pa.Table.from_batches(list(own), schema) for own in outputs])

    def deliver(self, partitions, *, to=None, by_kind=False):
        # Spark promises no order, so the parcels arrive in an arbitrary one.
        sent = pa.concat_tables(self.tables + (to.tables if to else []))
        sent = sent.take(np.random.default_rng(0).permutation(len(sent)))
        sent = sent.sort_by("kind") if by_kind else sent
        place = sent.column("address").to_numpy() % partitions
        return ListPartitions([sent.filter(place == number) for number in range(partitions)])

    def collect(self, columns=parcels.COLUMNS):
        return pa.concat_tables(self.tables).select(list(columns))

    def only(self, *kinds):
        return self.map(lambda batches: (parcels.only(batch, *kinds) for batch in batches))

    def plus(self, parcel):
        return ListPartitions([*self.tables, pa.Table.from_batches([parcel])])

    def map_addresses(self, stage, partitions):
        groups = self.collect().to_pandas().groupby("address")
        as_table = partial(pa.Table.from_pandas, schema=parcels.ARROW_SCHEMA, preserve_index=False)
        return ListPartitions([as_table(stage(group)) for _, group in groups])

    def kept(self, *, on_disk=False):
        return self


class DivisibleArrays(ArrayTable, DivisibleTable):
    def sized(self, bucket_rows):
        if len(self) > usual_bucket_rows(self.shape, bucket_rows):
            return Sized(self, len(self), None)
        return super().sized(bucket_rows)

    def sample(self, share):
        return self.as_arrow().filter(np.random.default_rng(0).random(len(self)) < share)

    def count_subpopulations(self, error):
        keyed = self._chunk.keyed
        sizes = (keyed.membership(own).groups().sum(None) for own in self.shape.groupings)
        return sum(map(np.count_nonzero, sizes))

    def partitions(self, codes=None):
        table, shares = self.as_arrow(), np.array_split(np.arange(len(self)), _INPUT_PARTITIONS)
        return ListPartitions([table.take(rows) for rows in shares])


def _evaluated(table, text):
    return (
        table[text] if text in table else duckdb.sql(f'SELECT {text} FROM "table"').df().iloc[:, 0]
    )


def _arrays(table, options):
    """Each expression's values, and those that are times."""
    arrays = {text: _evaluated(table, text) for text in options.expressions()}
    for text in filter(None, (options.group, options.against, *options.subpopulation.values())):
        arrays[text] = arrays[text].astype("boolean").fillna(False)
    times = [
        text for text in (*options.score, options.along) if text and arrays[text].dtype.kind == "M"
    ]
    for text in times:
        arrays[text] = (arrays[text] - pd.Timestamp(0)).dt.total_seconds()
    return arrays, times


def computed(command, table, **keywords):
    """A run whose findings are still to be chosen."""
    source, options = split_keywords({"input": table, **keywords}, command)
    assert not (options.chooses or options.filter or options.positive), "these read a source"
    arrays, times = _arrays(table.reset_index(drop=True), options)
    shape, columns, names, shown = select_arrays(arrays, options, times=times)
    prepared = prepare(Given(DivisibleArrays(shape, columns), names, shown), options)
    rows = prepared.rows
    assert options.series != "full" or isinstance(rows, HeldRows), "Spark joins the inner points"
    tables = held_tables(None, rows.merged(), rows.method)
    return Computed(None, source, prepared, tables, [], now())


def _run(command, table, **keywords):
    return Result(computed(command, table, **keywords).analysis(Caches()))


screen, calibrate, compare = (partial(_run, name) for name in ("screen", "calibrate", "compare"))
