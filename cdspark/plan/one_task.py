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
from cdspark.plan.sizing.tasks import MERGE_PIECES, MERGE_POINTS
from cdspark.plan.wire import labels, merged
from cdspark.plan.wire.chunks import Chunk
from cdspark.question.shape import Shape


def results_fit(chunk: Chunk, shape: Shape, series: str) -> bool:
    """Whether the subpopulations and the points of their series are few enough for the driver."""
    most = {"none": 0, "thinned": MOST_POINTS, "full": len(chunk.keyed.rows)}[series]
    subpopulations, points = 0, 0.0
    for grouping in shape.groupings:
        sizes = chunk.keyed.membership(grouping).groups().sum(None)
        subpopulations += int(np.count_nonzero(sizes))
        points += np.minimum(sizes, most).sum()
        if subpopulations > MERGE_PIECES or points > 2 * MERGE_POINTS:
            return False
    return True


def name_subpopulations(chunk: Chunk, shape: Shape, limit: int) -> pa.Table:
    """The labels of every subpopulation. More than `limit` of them are refused."""
    examples = {
        grouping: labels.examples_of(chunk, shape, grouping) for grouping in shape.groupings
    }
    if (count := sum(map(len, examples.values()))) > limit:
        largest = max(examples, key=lambda grouping: len(examples[grouping]))
        raise too_many(f"{count:,}", limit, largest.by)
    return pa.concat_tables(
        labels.labels_of(chunk, shape, number, rows)
        for number, rows in enumerate(examples.values())
    )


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
