"""Exit statuses, by which a scheduler tells bad input and flags from a crash."""

from cdspark.errors import InputError

DONE = 0
FAILED = 1
BAD_INPUT = 2
FLAGGED = 3
UNDECIDED = 4
INTERRUPTED = 130


def status_of(error: BaseException) -> int:
    return BAD_INPUT if isinstance(error, InputError) else FAILED
