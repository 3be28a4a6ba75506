"""The SQL that packs text labels as `wire.label_codes` describes."""

import operator
from collections import defaultdict
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.plan.wire.label_codes import SPELLED_OUT, LabelCodes, hash_column
from cdspark.spark.literals import array_literal


def packed(frame: DataFrame, codes: LabelCodes) -> DataFrame:
    """The frame with codes in place of these labels. It must have their hashes."""
    if not codes.labels:
        return frame
    parts: dict[str, list[Column]] = defaultdict(list)
    are_known = []
    for label in codes.labels:
        hashed = F.col(hash_column(label.name))
        slot = F.shiftright(hashed, label.shift).bitwiseAND((1 << label.bits) - 1)
        parts[label.column].append(F.shiftleft(slot, label.first_bit))
        in_slot = F.get(array_literal(label.by_slot(label.hashes), "bigint"), slot.cast("int"))
        are_known.append(in_slot == hashed)
    names = [label.name for label in codes.labels]
    columns = {name: reduce(operator.add, slots) for name, slots in parts.items()}
    columns[SPELLED_OUT] = F.when(~reduce(operator.and_, are_known), F.array(*names))
    return frame.withColumns(columns).drop(*names, *map(hash_column, names))
