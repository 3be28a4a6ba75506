"""Finding the parts of users' SQL that are held against each other, or given to a date function."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from cdspark.reading.sql_text import COMPARATORS
from cdspark.reading.sql_tokens import Token, Tokens, tokens

_EQUALITIES = ("=", "==", "!=", "<>", "<=>")
_BOUNDARIES = (
    *COMPARATORS,
    *(",", "->", "and", "or", "not", "in", "between", "like", "is", "as", "from"),
    *("case", "when", "then", "else"),
)
_TAKE_DATES = (
    *("date", "timestamp", "year", "quarter", "month", "day", "dayofmonth", "dayofweek"),
    *("dayofyear", "weekday", "weekofyear", "dayname", "monthname", "hour", "minute", "second"),
    *("datediff", "date_diff", "date_add", "dateadd", "date_sub", "add_months", "months_between"),
    *("timestampadd", "timestampdiff", "last_day", "next_day", "trunc", "date_trunc"),
    *("date_format", "date_part", "datepart", "extract", "to_utc_timestamp", "from_utc_timestamp"),
)
# With a second argument, the user has said how the text is written.
_TAKE_A_FORMAT = (
    *("to_date", "to_timestamp", "to_timestamp_ntz", "to_timestamp_ltz", "unix_timestamp"),
    *("to_unix_timestamp", "try_to_date", "try_to_timestamp"),
)
_TIME_TYPES = ("date", "timestamp", "timestamp_ntz", "timestamp_ltz")


class Operand(NamedTuple):
    tokens: tuple[Token, ...]

    @property
    def start(self) -> int:
        return self.tokens[0].start

    @property
    def stop(self) -> int:
        return self.tokens[-1].stop

    @property
    def string(self) -> str | None:
        """Its value, if it is one literal string."""
        first, *rest = self.tokens
        return first.text if first.kind == "string" and not rest else None

    @property
    def is_number(self) -> bool:
        return all(token.kind == "number" or token.is_one_of("-", "+") for token in self.tokens)

    @property
    def is_column(self) -> bool:
        """Whether it is a name, or a nested field."""
        return all(token.is_name or token.is_one_of(".") for token in self.tokens)


class Use(NamedTuple):
    # "cast" is any other place where Spark makes a date of text, and "try" one where it may fail.
    kind: Literal["order", "equality", "like", "cast", "try"]
    operands: list[Operand]


def _reach(found: Tokens, index: int, step: int) -> int:
    """The index of the first token from here, in either direction, that is beyond the operand."""
    opening, closing = ("([", ")]")[::step]
    # `end` is a usual name for a column of dates.
    ends = ("end",) * any(token.is_one_of("case") for token in found)
    depth = 0
    while 0 <= index < len(found):
        token = found[index]
        depth += token.is_one_of(*opening) - token.is_one_of(*closing)
        if depth < 0 or (depth == 0 and token.is_one_of(*_BOUNDARIES, *ends)):
            break
        index += step
    return index


def _before(found: Tokens, index: int) -> Operand:
    index -= found.at(index - 1).is_one_of("not")
    return Operand(found[_reach(found, index - 1, -1) + 1 : index])


def _after(found: Tokens, index: int, *separators: str) -> Iterator[Operand]:
    while True:
        stop = _reach(found, index + 1, 1)
        yield Operand(found[index + 1 : stop])
        if not found.at(stop).is_one_of(*separators):
            return
        index = stop


def _in_call(found: Tokens, index: int) -> Use | None:
    name, arguments = found[index], list(_after(found, index + 1, ",", "from", "as"))
    is_cast = name.is_one_of("cast", "try_cast") and any(
        token.is_one_of(*_TIME_TYPES) for token in arguments[-1].tokens[:1]
    )
    if name.is_one_of("greatest", "least"):
        return Use("order", arguments)
    if is_cast or (name.is_one_of(*_TAKE_A_FORMAT) and len(arguments) == 1):
        return Use("try" if name.text.lower().startswith("try_") else "cast", arguments[:1])
    return Use("cast", arguments) if name.is_one_of(*_TAKE_DATES) else None


def _use_at(found: Tokens, index: int) -> Use | None:
    token, following = found[index], found.at(index + 1)
    if token.is_one_of(*COMPARATORS, "like"):
        sides = [_before(found, index), *_after(found, index)]
        is_equality = token.is_one_of(*_EQUALITIES)
        return Use("like" if token.is_name else "equality" if is_equality else "order", sides)
    if token.is_one_of("between"):
        return Use("order", [_before(found, index), *_after(found, index, "and")][:3])
    if token.is_one_of("in") and following.is_one_of("("):
        return Use("equality", [_before(found, index), *_after(found, index + 1, ",")])
    is_shifted = token.is_one_of("+", "-") and following.is_one_of("interval")
    if is_shifted or (token.is_one_of("::") and following.is_one_of(*_TIME_TYPES)):
        return Use("cast", [_before(found, index)])
    return _in_call(found, index) if token.kind == "word" and following.is_one_of("(") else None


def uses_in(sql: str) -> list[Use]:
    """The shortest first, so that each comes before any that encloses it."""
    found = tokens(sql)
    uses = [
        use
        for index in range(len(found))
        if (use := _use_at(found, index)) and all(own.tokens for own in use.operands)
    ]
    return sorted(uses, key=lambda use: use.operands[-1].stop - use.operands[0].start)
