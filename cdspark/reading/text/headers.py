"""Which of the first rows of a text file or a sheet is its header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from cdspark.options import Source

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_YEAR = re.compile(r"(19|20)\d\d")


def folded(names: Iterable[str]) -> list[str]:
    return [name.strip().casefold() for name in names]


def mentions(fields: Iterable[str], wanted: set[str]) -> int:
    return len(wanted.intersection(folded(fields)))


def find_header(rows: Sequence[Sequence[str]], source: Source, wanted: set[str]) -> int | None:
    """Among rows that are not blank. None if `source.columns` takes its place."""
    if source.columns:
        return 0 if folded(rows[0]) == folded(source.columns) else None
    if source.skip_rows is not None:
        return 0
    widths = Counter(map(len, rows))
    usual = max(widths, key=lambda width: (widths[width], width))

    def merit(index: int) -> tuple[int, bool]:
        is_full = len(rows[index]) == usual and 2 * sum(map(bool, folded(rows[index]))) > usual
        return mentions(rows[index], wanted), is_full

    return max(range(len(rows)), key=merit)


def doubt_about(header: Sequence[str], source: Source) -> str:
    """For a header that is more likely the first row of data."""
    numbers = [
        name for name in folded(header) if _NUMBER.fullmatch(name) and not _YEAR.fullmatch(name)
    ]
    if source.columns or not numbers:
        return ""
    return (
        f"The first row looks like data, with {numbers[0]!r} as a name. If there is no header, "
        "name the columns with --columns a,b,c."
    )
