"""What the checks are shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.census import Census
from cdspark.maths.matching.legend import Legend
from cdspark.maths.settings import Borrower
from cdspark.options import Options
from cdspark.question.shape import Shape
from cdspark.reading.value_labels import NumberOrigin
from cdspark.wording import Names

# By the names of the numbers, the source's column behind each. Arrays have none.
Origins = Mapping[str, NumberOrigin] | None


@dataclass(frozen=True)
class Counted:
    """A question, and the census of its rows."""

    options: Options
    shape: Shape
    names: Names
    census: Census
    origins: Origins
    # With `positive`: raises the error for a value that never occurs.
    refuse_positive: Callable[[], None] | None


@dataclass(frozen=True)
class Seen(Counted):
    """A question, its census, and its usable rows or a sample of them."""

    keyed: Keyed
    legend: Legend | None
    borrower: Borrower | None
    # The names of all of the source's columns.
    columns: Sequence[str]
    # For a small source: looks for the column that identifies so many rows, which are repeated.
    find_identifier: Callable[[int], str | None] | None
