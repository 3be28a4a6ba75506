"""How hard to look at a source. The first look is quick, and each failure makes the next harder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cdspark.errors import InputError, SourceChangedError
from cdspark.options.expressions import Expression
from cdspark.reading.text.decoding import GUESSED, WINDOWS
from cdspark.reading.text.parallel import NOT_UTF8
from cdspark.spark.failures import IrregularTextError, MisfitError, explained


class TotalsError(InputError):
    """Some rows are the sums of others. `filter` leaves them out, if any can."""

    def __init__(self, rows: str, filter: "Expression | None" = None) -> None:
        super().__init__(f"The table has {rows}. Remove them, since they would count twice.")
        self.rows, self.filter = rows, filter


@dataclass
class Care:
    """Use it as `while True: with care.raised_on_failure(): return ...`."""

    # Take a column's conventions from all of its rows, not from the first.
    thorough: bool = False
    # Read each text file from its start.
    in_order: bool = False
    # Cache the source at its first read, however cheap it is to read again.
    cached: bool = False
    # In place of the user's own: it also leaves out the rows of totals.
    filter: "Expression | None" = None
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def raised_on_failure(self) -> Iterator[None]:
        """Swallow an error that more care may mend, and take that care from now on."""
        try:
            with explained():
                yield
        except MisfitError as error:
            if self.thorough:
                raise InputError(str(error)) from None
            self.thorough = True
        except IrregularTextError as error:
            if self.in_order:
                raise InputError(str(error)) from None
            self.in_order = True
            if NOT_UTF8 in str(error):
                self.notes.append(f"{NOT_UTF8}, so their files are read as {WINDOWS}. {GUESSED}")
        except TotalsError as error:
            if self.filter is not None or error.filter is None:
                raise InputError(str(error)) from None
            self.filter = error.filter
            self.notes.append(f"Left out {error.rows}.")
        except SourceChangedError:
            if self.cached:
                raise
            self.cached = True
            logging.getLogger("cdspark").warning(
                "The source changed while it was being read. Trying once more, from one read."
            )
