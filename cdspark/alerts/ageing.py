"""When a known finding is clearly over, so that it would be news again."""

import datetime
import math
import operator
from collections.abc import Mapping
from dataclasses import replace

from cdspark.alerts.gauge import CLEARLY, Gauge
from cdspark.alerts.known import MISSING_LABELS, Flags, Known, Quiet
from cdspark.options.delivery import RECENT_DATES
from cdspark.schema import Keys, Row

# A finding is over once it has had no flag for `RECENT_DATES`, and its mean gap on them is shown to
# be under this share of its size. A flag that chance helped is about three times too large.
_SHARE_LEFT = 0.25
# It is over in any case after so many.
_MOST_QUIET_DATES = 90
_MOST_KNOWN = 5000


def _is_over(one: Known) -> bool:
    dates, tested, gaps, squared_gaps, squared_margins = one.quiet
    if one.keys == MISSING_LABELS:
        return dates > 0
    if not one.direction:  # a mean gap tells nothing of a swing, or of a loss of rows
        return dates >= RECENT_DATES
    if not (tested and RECENT_DATES <= dates < _MOST_QUIET_DATES):
        return dates >= _MOST_QUIET_DATES
    # A margin is about two standard errors. Weather may scatter the dates more than that.
    scatter = 4 * (squared_gaps - gaps * gaps / tested)
    most = (abs(gaps) + CLEARLY * math.sqrt(max(squared_margins, scatter))) / tested
    return most < _SHARE_LEFT * one.size


def _after_quiet_date(one: Known, row: Row | None, date: datetime.date) -> Known:
    added = Quiet(dates=1)
    if row is not None and (gauge := Gauge.of_night(row)).margin:
        is_tolerated = row.get("verdict") == "within"
        gap, margin = (0.0, 0.0) if is_tolerated else (gauge.gap, gauge.margin)
        added = Quiet(1, 1, gap, gap * gap, margin * margin)
    return replace(one, aged_on=date, quiet=Quiet(*map(operator.add, one.quiet, added)))


def aged(
    known: Mapping[Keys, Known],
    heard: Mapping[Keys, Known],
    flags: Flags,
    rows: Mapping[Keys, Row],
    date: datetime.date,
) -> dict[Keys, Known]:
    """All that is known after one more date. A date that is run again counts once.

    `heard` is what `sift` kept of that date's flags, and `rows` has its rows of the other known.
    """
    stood_in_for = {heard[keys].cause for keys in flags.finding_keys & heard.keys()}
    alive = {keys: known[keys] for keys in known.keys() & stood_in_for} | dict(heard)
    found = {
        keys: replace(one, aged_on=max(date, one.aged_on or date), quiet=Quiet())
        for keys, one in alive.items()
    }
    quiet = [
        one if one.aged_on and date <= one.aged_on else _after_quiet_date(one, rows.get(keys), date)
        for keys, one in known.items()
        if keys not in found and keys not in flags.rows
    ]
    over = {one.keys for one in quiet if _is_over(one)}
    kept = [one for one in quiet if one.keys not in over and one.cause not in over]
    kept.sort(key=lambda one: (one.cause is not None, one.quiet.dates))
    return found | {one.keys: one for one in kept[:_MOST_KNOWN]}
