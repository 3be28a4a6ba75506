"""What responses are held against. Each command has one baseline, and nothing else asks which.

`baseline` lists all that one must provide. `full_population`, `other_group` and `prediction` are
the three, and `challenger` is a kind of the last.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cdspark.baselines.baseline import Baseline

# Each command's module.
COMMANDS = {"screen": "full_population", "calibrate": "prediction", "compare": "other_group"}


@cache
def named(command: str, outcome: str, has_challenger: bool = False) -> "Baseline":
    """The baseline of a command and an outcome, by the names that a run stores."""
    # Imported on first use, so that `--help` needs no NumPy.
    module = "challenger" if has_challenger else COMMANDS[command]
    baseline: Baseline = import_module(f"{__name__}.{module}").for_outcome(outcome)
    return baseline
