"""The exceptions that cdspark raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class CdsparkError(Exception):
    """The root of all cdspark errors. The message is written for the user."""


class InputError(CdsparkError, ValueError):
    """The data or the options cannot be used as given. The command line exits with status 2."""

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows. The cause is in the input, so a stack trace would not help."""
        return [f"InputError: {self}"]


class SourceChangedError(CdsparkError):
    """Two reads of the source gave different rows, so no consistent result exists."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "The source changed while it was being read. Run again, or read a fixed "
            "snapshot, such as a closed partition or a table version."
        )


class DamagedError(CdsparkError):
    """A stored run's files do not hold what its entry says that it wrote."""


def marks_of(kind: type[CdsparkError]) -> tuple[str, str]:
    """What stands before and after an error's message, so that it can be found in Spark's trace."""
    return f"<<cdspark {kind.__name__}>>", "<<end>>"


@contextmanager
def carried_to_driver() -> Iterator[None]:
    """Mark cdspark's errors on a worker, so that the driver raises them as they were."""
    try:
        yield
    except CdsparkError as error:
        opening, closing = marks_of(type(error))
        raise RuntimeError(f"{opening}{error}{closing}") from None
