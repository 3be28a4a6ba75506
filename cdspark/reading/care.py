"""How hard to look at a source. The first look is quick, and each failure makes the next harder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cdspark.errors import InputError, SourceChangedError
from cdspark.reading.text.decoding import GUESSED, WINDOWS
from cdspark.reading.text.parallel import NOT_UTF8
from cdspark.spark.failures import IrregularTextError, MisfitError, explained


@dataclass
class Care:
    """Use it as `while True: with care.raised_on_failure(): return ...`."""

    # Take a column's conventions from all of its rows, not from the first.
    thorough: bool = False
    # Read each text file from its start.
    in_order: bool = False
    # Cache the source at its first read, however cheap it is to read again.
    cached: bool = False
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
        except SourceChangedError:
            if self.cached:
                raise
            self.cached = True
            logging.getLogger("cdspark").warning(
                "The source changed while it was being read. Trying once more, from one read."
            )
