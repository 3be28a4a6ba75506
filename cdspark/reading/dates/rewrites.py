"""The steps from a date as people write it to ISO text such as `2026-01-31 14:30:00`.

Each is a replacement that means the same to Python and to Java. So Python can find out from
examples which steps a column needs, and Spark can take just those.
"""

import re
from typing import NamedTuple

from cdspark.wording.source_sql import text_literal


class Rewrite(NamedTuple):
    pattern: str
    # As Java writes it, with $1 for a group.
    replacement: str
    # Keys and values that follow the text for a moment, so that the pattern can look one up.
    table: str = ""

    def applied(self, text: str) -> str:
        replacement = re.sub(r"\$(\d)", r"\\g<\1>", self.replacement)
        if not self.table:
            return re.sub(self.pattern, replacement, text, flags=re.ASCII)
        joined = re.sub(self.pattern, replacement, f"{text}|{self.table}", flags=re.ASCII)
        return joined.removesuffix(f"|{self.table}")

    def in_sql(self, sql: str) -> str:
        arguments = f"{text_literal(self.pattern)}, {text_literal(self.replacement)}"
        if not self.table:
            return f"regexp_replace({sql}, {arguments})"
        table = text_literal(f"|{self.table}")
        return f"replace(regexp_replace(concat({sql}, {table}), {arguments}), {table})"


_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = "".join(f",{name}{number:02}" for number, name in enumerate(_MONTH_NAMES, 1))
_HOURS = "".join(f",{hour % 12 or 12}{'ap'[hour // 12]}{hour:02}" for hour in range(24))
_SPACE = r"[\s\u00a0\u202f\u2009]"
_DAY, _YEAR, _NAME = r"(\d\d?)", r"(\d{4}|\d\d)(?!\d)", r"([a-z]{3})[a-z]*"
_ISO_DAY = r"\d{4}-\d\d?-\d\d?"
NUMERIC = rf"^{_DAY}[-./] ?{_DAY}[-./] ?{_YEAR}\.?"


def _looked_up(key: str) -> str:
    """The next group gets the two digits that the table has after this key."""
    return rf"(?=.*\|.*,{key}(\d\d))"


def _named_month(pattern: str, name_group: int, replacement: str) -> Rewrite:
    return Rewrite(f"(?i)^{pattern}" + _looked_up(f"\\{name_group}"), replacement, _MONTHS)


TIDYING = (
    Rewrite(rf"^{_SPACE}+|{_SPACE}+$", ""),
    Rewrite(rf"{_SPACE}+", " "),
    Rewrite(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    Rewrite(r"(?i)(?<=\d)(st|nd|rd|th)\b( of)?", ""),
    # Jan 31 14:30:00 2026
    Rewrite(r"^(\w+ \d\d?) (\d\d:\d\d:\d\d(?: \w+)?) (\d{4})$", "$1 $3 $2"),
)
DAY_FIRST, MONTH_FIRST = Rewrite(NUMERIC, "$3-$2-$1"), Rewrite(NUMERIC, "$3-$1-$2")
CENTURIES = (
    Rewrite(r"^(69|[7-9]\d)(?=-\d\d?-\d)", "19$1"),
    Rewrite(r"^(\d\d)(?=-\d\d?-\d)", "20$1"),
)
# 20260131, 2026-01 and Jan 2026 may as well be a number or a label.
DOUBTFUL = (
    Rewrite(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", "$1-$2-$3"),
    Rewrite(r"^((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$", "$1-$2-$3 $4:$5:$6"),
    Rewrite(r"^(\d{4})[-/](\d\d)$", "$1-$2-01"),
    _named_month(rf"{_NAME}[-. ]+(\d{{4}})(?=\|)", 1, "$2-$3-01"),
)
# What follows once any day and month in figures have been put in order.
FINISHING = (
    _named_month(rf"{_DAY}[-./ ]*{_NAME}[-./, ]*{_YEAR}", 2, "$3-$4-$1"),
    _named_month(rf"{_NAME}[-./ ]*{_DAY}[-./, ]+{_YEAR}", 1, "$3-$4-$2"),
    _named_month(rf"(\d{{4}})[-./ ]{_NAME}[-./ ]+{_DAY}", 2, "$1-$4-$3"),
    *CENTURIES,
    Rewrite(rf"^(\d{{4}})[./\u5e74] ?{_DAY}[./\u6708] ?{_DAY}[.\u65e5]?", "$1-$2-$3"),
    Rewrite(r"^(\d{4})(\d\d)(\d\d)[T ](\d\d):?(\d\d):?(\d\d)", "$1-$2-$3 $4:$5:$6"),
    *DOUBTFUL,
    Rewrite(rf"^({_ISO_DAY})(?:,? at |, |[:_])(?=\d)", "$1 "),
    Rewrite(
        r"(?i) 0?(\d\d?)((?::\d\d)+(?:\.\d+)?) ?([ap])\.?m\.?" + _looked_up(r"\1\3"),
        " $4$2",
        _HOURS,
    ),
    Rewrite(rf"^({_ISO_DAY}[ T]\d\d?:\d\d)(?![:\d])", "$1:00"),
    Rewrite(r"(:\d\d),(?=\d)", "$1."),
)
# Beside times that have a zone, one that has none is in UTC.
ADDING_A_ZONE = (
    Rewrite(rf"^({_ISO_DAY})$", "$1 00:00:00"),
    Rewrite(r"([ T]\d\d?:\d\d:\d\d(?:\.\d+)?)$", "$1Z"),
)
