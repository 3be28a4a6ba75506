"""How much the driver reads."""

from typing import IO

from cdspark.errors import InputError

MOST_BYTES = 200_000_000
MOST_CELLS = 50_000_000
_ADVICE = "Unpack it, or save it as Parquet or CSV, which Spark reads at any size."


def check_bytes(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name} holds over {MOST_BYTES / 1e6:g} MB, unpacked. {_ADVICE}")


def check_cells(rows: int, columns: int, name: str) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{name} spans {rows:,} rows and {columns:,} columns, over {MOST_CELLS:,} cells. "
            + _ADVICE
        )


def read_within_limit(stream: IO[bytes], name: str) -> bytes:
    data = stream.read(MOST_BYTES + 1)
    check_bytes(len(data), name)
    return data
