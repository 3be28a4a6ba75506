"""Which of the first rows of a text file or a sheet is its header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile

from cdspark.options import Source
from cdspark.reading.columns.numbers import FALSE, MISSING, TRUE
from cdspark.wording import plural

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_YEAR = re.compile(r"(19|20)\d\d")
# It does not start as a number or a spreadsheet's error does, as "12 kg" and "#DIV/0!" do.
_WORDS = re.compile(r"^(?![-+<>$€£]?\s?\d+([.,]\d*)?\s?\w{0,3}$|#)\S")
_MOST_EXTRA, _FEWEST_BELOW = 3, 5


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


def _are_numbers(column: Sequence[str]) -> bool:
    """Some may be suppressed."""
    known = [cell.removesuffix("%") for cell in column if cell not in MISSING]
    return sum(_NUMBER.fullmatch(cell) is not None for cell in known) > len(known) / 2


def _describes_columns(row: Sequence[str], below: list[Sequence[str]], used: list[bool]) -> bool:
    """Whether a row is a further header, such as one of units.

    Such a row has words over all columns of numbers, one of them used, and no used column's value.
    """
    cells = folded(row)
    is_word = [bool(_WORDS.search(cell)) and cell not in MISSING + TRUE + FALSE for cell in cells]
    over_numbers = [at for at, cell in enumerate(cells) if cell and _are_numbers(below[at])]
    words = {cells[at] for at in over_numbers}
    # One text all along is a suppressed row, except for SurveyMonkey's.
    is_suppressed = len(over_numbers) > len(words) == 1 and not min(words).endswith("response")
    return (
        any(used[at] for at in over_numbers)
        and all(is_word[at] for at in over_numbers)
        and not any(used[at] and cell and cell in below[at] for at, cell in enumerate(cells))
        and sum(is_word) > 1
        and not is_suppressed
    )


def extra_headers(header: Sequence[str], body: Sequence[Sequence[str]], wanted: set[str]) -> int:
    """How many of the first rows hold a survey's questions, their ids or the columns' units."""
    first = [row for row in body[:_MOST_EXTRA] if len(row) == len(header)]
    for number, row in enumerate(first, 1):
        if any(cell.lstrip("{\"' ").startswith("ImportId") for cell in row):  # Qualtrics
            return number
    rest = [folded(row) for row in body[_MOST_EXTRA:] if len(row) == len(header)]
    if len(rest) < _FEWEST_BELOW:
        return 0
    below: list[Sequence[str]] = list(zip(*rest, strict=True))
    used = [name in wanted for name in folded(header)]
    return len(list(takewhile(lambda row: _describes_columns(row, below, used), first)))


def more_headers(rows: int) -> str:
    return f"{plural(rows, 'more header row')} skipped"


def doubt_about(header: Sequence[str], source: Source) -> str:
    """A warning if a header is more likely the first row of data, and otherwise nothing."""
    numbers = [
        name for name in folded(header) if _NUMBER.fullmatch(name) and not _YEAR.fullmatch(name)
    ]
    if source.columns or not numbers:
        return ""
    return (
        f"The first row looks like data, with {numbers[0]!r} as a name. If there is no header, "
        "name the columns with --columns a,b,c."
    )
