"""Settling each column's style of dates, and converting strictly.

As with numbers, a style that was chosen from the first rows can fail, but can never misread.
"""

from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.reading import times
from cdspark.reading.columns import numbers
from cdspark.reading.dates import in_sql, rewrites, styles
from cdspark.reading.dates.styles import DateStyle
from cdspark.spark.failures import MisfitError, fail

_DAY_NUMBER = r"^\d{5}(\.\d*)?$"
_FOR_DAY_NUMBERS = (
    "a spreadsheet's numbers of days, use an expression such as date_add('1899-12-30', int(day))."
)
_FOR_OTHER_FORMS = (
    "another way to write dates, use an expression such as to_date(day, 'yyyy_MM_dd')."
)


def _no_date(description: str, text: Column) -> Column:
    return fail(
        MisfitError,
        f"{description} has the value '",
        F.substring(text, 1, 80),
        "', which is not a date or time such as 2026-01-31 14:30:00. If it means missing, name it "
        "with --missing. For ",
        F.when(text.rlike(_DAY_NUMBER), _FOR_DAY_NUMBERS).otherwise(_FOR_OTHER_FORMS),
    )


def remedy(sql: str, style: DateStyle) -> str:
    """For a style that is in doubt."""
    text = style.example[0].strip() if style.example else ""
    mark = next((char for char in text if char in "-./"), "/")
    date = text.partition(" ")[0].rstrip(",")
    year = "yy" if len(date.rpartition(mark)[2]) == 2 else "yyyy"
    orders = [("d", "M", year), ("M", "d", year), *[(year, "M", "d")] * (year == "yy")]
    source = f"substring_index({sql}, ' ', 1)" if date != text else sql
    calls = (f"to_date({source}, '{mark.join(order)}')" for order in orders)
    return f"In its place, write {' or '.join(calls)}."


@dataclass
class DateReader:
    thorough: bool
    notes: list[str]
    # By the SQL of each column whose rows have shown it: whether the day comes first.
    _orders: dict[str, bool | None] = field(default_factory=dict)

    def style(self, frame: DataFrame, text: Column, sql: str | None) -> DateStyle:
        """`sql` is how the user would write the column, if that is known."""
        seen = in_sql.examples(frame, text, thorough=self.thorough)
        style = styles.style_of(seen, self._orders.get(sql.casefold()) if sql else None)
        if sql and not style.doubt:
            self._orders.setdefault(sql.casefold(), style.day_first)
        return style

    def adopt(self, style: DateStyle, description: str, sql: str) -> None:
        """Raise if the style is in doubt. Otherwise say how the dates are read."""
        if style.doubt:
            kind = InputError if self.thorough else MisfitError
            raise kind(f"{description} {style.doubt}. {remedy(sql, style)}")
        if style.example and (style.has_zone or not style.is_iso):
            written, read = style.example
            note = (
                f"{description} is read as dates: {written!r} is {read}{' UTC' * style.has_zone}."
            )
            if not set(style.steps).isdisjoint(rewrites.CENTURIES):
                note += " Years of two digits are 1969 to 2068."
            self.notes.append(note)

    def to_seconds(self, name: str, style: DateStyle, description: str) -> Column:
        """The text column of this plain name, as a score."""
        sql, kind = in_sql.typed(name, style)
        seconds = F.when(in_sql.fits(name, style), times.seconds_of(F.expr(sql), kind))
        misfit = _no_date(description, F.col(name))
        return F.coalesce(seconds, F.when(~numbers.is_missing(F.col(name)), misfit))

    def to_text(
        self, name: str, read: str, style: DateStyle, description: str, *, keeps_others: bool
    ) -> Column:
        """`read` is the SQL for a value that fits. `keeps_others` leaves the rest as written."""
        text = F.col(name)
        if keeps_others and self.thorough:
            otherwise = text
        else:
            is_word = ~text.rlike("[0-9]") & F.lit(bool(style.others))
            otherwise = F.when(is_word, text if keeps_others else F.lit(None))
            otherwise = otherwise.when(text.isNotNull(), _no_date(description, text))
        return F.coalesce(F.when(in_sql.fits(name, style), F.expr(read)), otherwise)
