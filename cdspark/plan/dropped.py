"""Counting the dropped rows of each dataset and each subpopulation."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cdspark.arrow_types import as_text
from cdspark.question.shape import Shape
from cdspark.schema import Keys

# A grouping's number in `Shape.groupings_with_whole`; the dataset's labels, and then its own.
Place = tuple[int, Keys]


class Lost(NamedTuple):
    rows: int = 0
    # Those of a comparison's group. In any other question it is all of them.
    members: int = 0


def count_dropped(dropped: pa.Table, shape: Shape) -> dict[Place, Lost]:
    """What each place has lost, from unusable rows in the columns of `wire.chunks.columns_of`."""
    rows = np.ones(len(dropped))
    if shape.counted:
        rows = np.nan_to_num(dropped.column("count").to_numpy(), nan=1.0)
    members = rows * dropped.column(shape.sides[0]).to_numpy() if shape.sides else rows
    table = dropped.append_column("lost", [rows]).append_column("members_lost", [members])
    table, found = table.append_column("grouping", [np.zeros(len(table), np.int8)]), {}
    for number, grouping in enumerate(shape.groupings_with_whole):
        labels = [*shape.datasets, *grouping.labels]
        own = table.filter(table.column(grouping.member)) if grouping.member else table
        sums = own.group_by(["grouping", *labels], use_threads=False).aggregate(
            [("lost", "sum"), ("members_lost", "sum")]
        )
        texts = [as_text(sums.column(name).combine_chunks()).to_pylist() for name in labels]
        counts = (sums.column(name).to_pylist() for name in ("lost_sum", "members_lost_sum"))
        for lost, of_members, *keys in zip(*counts, *texts, strict=True):
            found[number, tuple(keys)] = Lost(int(lost), int(of_members))
    return found
