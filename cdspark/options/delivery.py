"""What a command does with its result."""

from dataclasses import MISSING, dataclass
from functools import partial

from cdspark.errors import InputError
from cdspark.options.checks import check_switch, check_table, check_whole
from cdspark.options.declaration import option

SORTS = ("evidence", "effect")
BINNINGS = ("width", "count", "norm")
# The diagrams that a run saves, and that a drill-down shows.
BIN_COUNTS = (10, 50)
# How far back a run's history is read.
RECENT_DATES = 30
_MOST_POOLED = 366
check_pool = partial(check_whole, low=2, high=_MOST_POOLED)


def dates_to_read(pool: int | None) -> int:
    return max(pool or 0, RECENT_DATES)


def _folder(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be a folder or a URI, not {value!r}.")
    return value


def _url(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be one URL, or ${{NAME}} for a variable that holds it.")
    return value.strip()


_output = partial(option, group="output")


@dataclass(frozen=True)
class Delivery:
    output: str = _output(MISSING, "the folder or URI that the run is added to", _folder, "DIR")
    pool: int | None = _output(
        None,
        "judge the output folder's last N dates together, to find small gaps that last; each date "
        "must have rows of its own",
        check_pool,
        "N",
        convert=int,
    )
    diagrams: int = _output(
        10, "save the reliability diagrams of the first N findings", check_whole, "N", convert=int
    )
    report: bool = _output(False, "also write the HTML report", check_switch, form="switch")
    table: str | None = _output(
        None, "also add the statistics to this catalog table", check_table, "NAME", form="once"
    )
    notify: str | None = _output(
        None,
        "send new findings and failures to this webhook or Apprise URL; ${VAR} works",
        _url,
        "URL",
        form="once",
    )
    notify_after: int = _output(
        1,
        "send a finding only once it has been flagged on N dates in a row",
        partial(check_whole, low=1, high=RECENT_DATES),
        "N",
        convert=int,
    )
    fail_on_flag: bool = _output(
        False,
        "exit with status 3 if a flag is not acknowledged, or else 4 if a tolerance is undecided",
        check_switch,
        form="switch",
    )
    top: int = _output(10, "how many findings to show", check_whole, "N", convert=int)
    sort: str = _output(
        "evidence",
        "rank by how sure a gap is (its p-value) or by how large (Kuiper's statistic)",
        SORTS,
    )
