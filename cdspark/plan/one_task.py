"""The plan for a table that fits one task: fetch it once, and compute on the driver."""

import numpy as np
import pyarrow as pa

from cdspark.kernels import in_memory
from cdspark.kernels.keyed_rows import Keyed
from cdspark.kernels.merge import merge
from cdspark.kernels.method import Method
from cdspark.kernels.thinning import MOST_POINTS
from cdspark.maths.matching.legend import Legend
from cdspark.plan.sizing.sample import too_many
from cdspark.plan.sizing.tasks import MERGE_PIECES, MERGE_POINTS, usual_bucket_rows
from cdspark.plan.wire import chunks, labels, merged
from cdspark.plan.wire.chunks import Chunk
from cdspark.spark.arrow import fetch
from cdspark.spark.rows import Rows, Shape

# The most bytes of text labels that the driver takes, however they are spread over the rows.
_LABEL_BYTES = 200_000_000


def fetch_if_small(rows: Rows, bucket_rows: int | None, records: int | None) -> Chunk | None:
    """All rows, or None if they overfill a task. `records` is their number, if that is known."""
    most = usual_bucket_rows(rows, bucket_rows)
    if records is not None and records > most:
        return None
    most = most if records is None else records
    columns, frame = chunks.columns_of(rows), chunks.for_python(rows)
    texts = [name for name, kind in columns.items() if kind == "string"]
    if texts:
        lengths = " + ".join(f"coalesce(octet_length({name}), 0)" for name in texts)
        fits = f"{lengths} <= {_LABEL_BYTES // max(most, 1)}"
        kept = [
            f"if({fits}, {name}, NULL) AS {name}" if name in texts else name for name in columns
        ]
        frame, columns = frame.selectExpr(*kept, f"{fits} AS fits"), columns | {"fits": "boolean"}
    table = fetch(frame.limit(min(most + 1, 2**31 - 1)), columns)
    if len(table) > most or (texts and not table.column("fits").to_numpy().all()):
        return None
    return chunks.decode(table, rows)


def name_subpopulations(chunk: Chunk, shape: Shape, series: str, limit: int) -> pa.Table | None:
    """Their labels, or None if they or their series are too many for the driver."""
    named, sizes, points = [], {}, 0.0
    for number, grouping in enumerate(shape.groupings):
        examples = labels.examples_of(chunk, shape, grouping)
        sizes[grouping] = len(examples)
        most = {"none": 0, "thinned": MOST_POINTS, "full": len(chunk.keyed.rows)}[series]
        points += np.minimum(chunk.keyed.membership(grouping).groups().sum(None), most).sum()
        if sum(sizes.values()) > MERGE_PIECES or points > 2 * MERGE_POINTS:
            return None
        named.append(labels.labels_of(chunk, shape, number, examples))
    if sum(sizes.values()) > limit:
        raise too_many(f"{sum(sizes.values()):,}", limit, max(sizes, key=sizes.__getitem__).by)
    return pa.concat_tables(named)


def compute(
    keyed: Keyed, named: pa.Table, shape: Shape, method: Method, legend: Legend | None
) -> pa.Table:
    """The table of `wire.merged`."""
    baseline, groupings = method.baseline, shape.groupings
    return pa.concat_tables(
        merged.to_table(merge(pieces, method, units=variance, legend=legend), named, shape)
        for copy in baseline.copies(keyed, groupings)
        for pieces, variance in in_memory.reduce_whole(
            copy.rows, baseline.memberships(copy, groupings), method
        )
    )
