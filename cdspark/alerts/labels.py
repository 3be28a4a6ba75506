"""Whether many of a run's responses are missing, as they are when labels come late."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from cdspark import wording
from cdspark.maths.significance.losses import NOTABLE_ROWS, chance_of_loss
from cdspark.storage.run_records import Run

# A share is unusual if it lies so far above the usual one, and chance seldom gives that.
_UNUSUAL_RISE, _BY_CHANCE = 0.05, 0.001
# So large a share is worth saying first even where it is usual.
_LARGE_SHARE = 0.1


class MissingLabels(NamedTuple):
    rows: int
    share: float
    # The median share on earlier dates, if there are any.
    usual: float | None
    is_unusual: bool

    def describe(self, run: Run) -> str:
        return wording.missing_labels(self.rows, self.share, self.usual, self.is_unusual, run.names)


def _missing(run: Run) -> int:
    return run.dropped.get("missing_response", 0)


def missing_labels(run: Run, others: Sequence[Run]) -> MissingLabels | None:
    """None unless the share is large, or is well above that of the other runs."""
    rows = _missing(run)
    if rows < NOTABLE_ROWS:
        return None
    share = rows / run.rows_read
    usual = median(_missing(own) / own.rows_read for own in others) if others else None
    is_unusual = (
        usual is not None
        and share >= usual + _UNUSUAL_RISE
        and chance_of_loss(rows, run.rows_read, usual) < _BY_CHANCE
    )
    is_said = is_unusual or share >= _LARGE_SHARE
    return MissingLabels(rows, share, usual, is_unusual) if is_said else None
