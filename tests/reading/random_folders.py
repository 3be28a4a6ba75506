"""A table, written as the folder that many writers leave over the years."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet

FORMATS = ("parquet", "orc", "csv", "json")
_SIDE_FILES = {
    "_SUCCESS": "",
    ".DS_Store": "\0\0\0\1Bud1",
    "README.md": "# Rows, by day\n",
    "export.csv.metadata": "\n\x1b20260101",
    "schema.json": '{"fields": []}',
    "manifest": '{"entries": []}',
}


@dataclass
class Folder:
    # What the writers meant.
    table: pd.DataFrame
    # If two parts cannot be joined: the column, and the name of the part that is at odds.
    conflict: tuple[str, str] | None = None
    # Whether some rows lie there twice, which a note must say.
    has_stale_copy: bool = False


def _plain_table(random, size):
    """`era` orders the writers. The first has whole weights, no `channel` and few outcomes."""
    table = pd.DataFrame({"era": random.integers(0, 3, size), "s": random.random(size).round(6)})
    is_first = table.era == 0
    return table.assign(
        r=pd.Series(random.random(size) < table.s, dtype="Int64").mask(is_first & (table.s < 0.5)),
        w=random.integers(1, 4, size) + 0.5 * ~is_first,
        region=random.choice(["007", "7", "a b/c"], size),
        day=random.choice(["2026-01-30", "2026-01-31"], size),
        channel=pd.Series(random.choice(["app", "web"], size)).mask(is_first, None),
        ts=pd.Timestamp("2026-01-01") + pd.to_timedelta(random.integers(0, 30 * 24, size), "h"),
    )


def _as_its_writer_types_it(part, kind, random):
    columns = pa.Table.from_pandas(part.drop(columns="era"), preserve_index=False)
    columns = dict(zip(columns.column_names, columns.columns, strict=True))
    if part.era.iloc[0] == 0:
        del columns["channel"]
        columns["w"] = columns["w"].cast(pa.int32())
    if part.r.isna().all():
        columns["r"] = pa.nulls(
            len(part), pa.string() if kind == "orc" else random.choice([pa.null(), pa.string()])
        )
    columns["ts"] = columns["ts"].cast(pa.timestamp(random.choice(["ms", "us", "ns"])))
    return pa.table({name: columns[name] for name in random.permutation(list(columns))})


def _write(table, path, kind):
    path.parent.mkdir(parents=True, exist_ok=True)
    if kind in ("parquet", "orc"):
        return getattr(pyarrow, kind).write_table(table, path)
    if kind == "csv":
        text = table.to_pandas(types_mapper=pd.ArrowDtype).to_csv(index=False)
    else:
        text = "".join(json.dumps(row, default=str) + "\n" for row in table.to_pylist())
    return path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())


def _place(part, keys, random):
    """Its partitions, with plain folders above, between and below them."""
    folders = [f"{key}={quote(part[key].iloc[0], safe='')}" for key in keys]
    for _ in range(random.integers(0, 3)):
        folders.insert(random.integers(len(folders) + 1), random.choice(["2026", "load 1", "x"]))
    return Path(*folders)


def write_folder(root, kind, seed, *, is_local=True, with_conflict=False):
    random = np.random.default_rng(seed)
    folder = Folder(_plain_table(random, 600))
    keys = list(random.permutation(["region", "day"])[: random.integers(0, 3)])
    parts = folder.table.groupby(["era", folder.table.r.isna(), *keys])
    for number, (key, part) in enumerate(parts):
        habit = np.random.default_rng([seed, key[0]])  # the same for all parts of a writer
        stored = _as_its_writer_types_it(part.drop(columns=keys), kind, habit)
        start = random.choice(["part-", "_part-"] if is_local else ["part-"])
        end = random.choice(["", ".gz"]) if kind in ("csv", "json") else ""
        path = root / _place(part, keys, habit) / f"{start}{number}.{kind}{end}"
        if with_conflict and number == len(parts) - 1:
            stored = stored.drop_columns("s").append_column("s", stored["s"].cast(pa.string()))
            folder.conflict = "s", path.name
        _write(stored, path, kind)
    for stale in random.permutation(["_temporary/0/{}", "{}.tmp", "{}.bak"])[
        : random.integers(0, 3)
    ]:
        _write(stored, path.parent / stale.format(path.name), kind)
        folder.has_stale_copy = True
    for name in random.permutation(list(_SIDE_FILES))[: random.integers(0, 4)]:
        (random.choice([root, path.parent]) / name).write_text(_SIDE_FILES[name])
    return folder
