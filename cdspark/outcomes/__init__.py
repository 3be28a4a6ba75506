"""What a score can predict. Each kind is one module here, with an `OUTCOME` in it.

To add one, subclass `Predicted` or `Measured` in a new module, and list that module in `NAMES`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cdspark.outcomes.predicted import Predicted

# The values of `--outcome`, which runs store. The first is the default.
NAMES = ("probability", "count", "amount")


def named(name: str) -> "Predicted":
    # Imported on first use, so that `--help` needs no NumPy.
    outcome: Predicted = import_module(f"{__name__}.{name}").OUTCOME
    return outcome
