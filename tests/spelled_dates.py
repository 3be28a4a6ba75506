"""Times, and the patterns by which `strftime` writes them as people do."""

import datetime

# From the end of 2025 to March, so that no spelling but ISO's sorts as the dates do.
TIMES = [
    datetime.datetime(2025, 12, 20) + datetime.timedelta(days=3 * step, minutes=60 * step + step)
    for step in range(24)
]
DAYS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y-%-m-%-d", "%d.%m.%Y", "%-d.%-m.%Y"),
    *("%d/%m/%Y", "%d-%m-%Y", "%m/%d/%Y", "%-m/%-d/%y", "%d.%m.%y", "%d-%b-%y", "%d%b%Y"),
    *("%-d %B %Y", "%b %-d, %Y", "%A, %B %d, %Y", " %Y-%m-%d "),
)
CLOCKS = (
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M"),
    *("%Y-%m-%d %H:%M:%S+00", "%Y-%m-%d %H:%M:%S UTC", "%Y%m%dT%H%M%S", "%d.%m.%Y %H:%M"),
    *("%-m/%-d/%Y %-I:%M %p", "%m/%d/%Y %I:%M:%S %p", "%a, %d %b %Y %H:%M:%S GMT", "%c"),
)
