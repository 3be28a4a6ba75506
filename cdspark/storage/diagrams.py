"""Reliability diagrams as a table: one row for each line, with its points in arrays."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from cdspark.arrow_types import arrow_schema
from cdspark.maths.paper.reliability import Diagram, DiagramKind
from cdspark.maths.toolbox.records import concatenate
from cdspark.maths.toolbox.segments import segment_starts
from cdspark.schema import DIAGRAMS, KEYS, Keys, keys_of

DiagramKey = tuple[Keys, DiagramKind]

_KEYS = (*KEYS, "binning", "bins")
_POINTS = ("score", "response", "n")


def to_table(diagrams: Mapping[DiagramKey, Diagram]) -> pa.Table:
    rows = []
    for (keys, kind), points in diagrams.items():
        starts = segment_starts(points.line, points.replicate)
        lines = {name: np.split(vars(points)[name], starts[1:]) for name in _POINTS}
        for index, start in enumerate(starts):
            row = dict(zip(_KEYS, (*keys, *kind), strict=True))
            row |= {"line": points.line[start], "replicate": int(points.replicate[start])}
            rows.append(row | {name: lines[name][index].tolist() for name in _POINTS})
    return pa.Table.from_pylist(rows, arrow_schema(DIAGRAMS))


def from_frame(frame: DataFrame) -> dict[DiagramKey, Diagram]:
    lines: dict[DiagramKey, list[Diagram]] = {}
    for row in frame.collect():
        size = len(row["n"])
        line = Diagram(
            np.full(size, row["line"], dtype=object),
            np.full(size, row["replicate"]),
            *(np.array(row[name]) for name in _POINTS),
        )
        key = keys_of(row.asDict()), (row["binning"], row["bins"])
        lines.setdefault(key, []).append(line)
    return {key: concatenate(diagrams) for key, diagrams in lines.items()}
