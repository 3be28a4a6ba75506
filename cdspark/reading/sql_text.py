"""Finding names, strings, comparisons and `:as_of` in users' SQL, and changing them in place."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from cdspark.errors import InputError
from cdspark.reading.sql_tokens import Token, Tokens, edited, tokens

COMPARATORS = ("=", "==", "!=", "<>", "<", "<=", ">", ">=", "<=>")
# Words that Spark would not take for a column at the start of a condition.
_NOT_NAMES = (
    *("case", "distinct", "all", "false", "from", "interval", "not", "null", "select", "true"),
    *("current_date", "current_time", "current_timestamp", "current_user", "session_user"),
    *("user", "when"),
)


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if re.fullmatch("`.+`", name, re.DOTALL) else name


def column_in_sql(name: str) -> str:
    """A column's name, quoted if it has to be."""
    is_plain = name.isidentifier() and name.isascii() and name.lower() not in _NOT_NAMES
    return name if is_plain else quoted(name)


def closed(sql: str) -> str:
    """The SQL with any last comment ended, so that more may follow it."""
    return sql + "\n" * ("--" in sql)


def is_query(text: str) -> bool:
    """Whether it starts with SELECT or WITH, after any comments and brackets."""
    if not re.search(r"\s", text):  # a path or a table's name
        return False
    first = next((token for token in tokens(text) if not token.is_one_of("(")), None)
    if first is None or not first.is_one_of("select", "with"):
        return False
    return text[first.stop : first.stop + 1].isspace() or text.startswith(
        ("*", "/*", "--"), first.stop
    )


def names_in(sql: str) -> list[str]:
    """Every word that might be a column. What follows a dot is a field."""
    found = tokens(sql)
    names = (
        token.text
        for index, token in enumerate(found)
        if token.is_name and not found.at(index - 1).is_one_of(".")
    )
    return [name for name in dict.fromkeys(names) if name]


def strings_in(sql: str) -> list[str]:
    return [token.text for token in tokens(sql) if token.kind == "string"]


def uses_of(found: Tokens, name: str) -> Iterator[int]:
    """Where this name stands for a column, and not for a field, a function or a type."""
    for index, token in enumerate(found):
        after = found.at(index + 1)
        is_other = found.at(index - 1).is_one_of(".", "as", "::") or after.is_one_of("(")
        if token.is_name and token.text == name and not is_other and after.kind != "string":
            yield index


def replace_names(sql: str, replacements: Mapping[str, str]) -> str:
    """Put other SQL in place of these columns."""
    found = tokens(sql)
    return edited(
        sql,
        (
            (found[index].start, found[index].stop, replacement)
            for name, replacement in replacements.items()
            for index in uses_of(found, name)
        ),
    )


class Comparison(NamedTuple):
    """A name that is held directly against literals: `x < 'a'`, `x IN (…)` or `x BETWEEN …`."""

    name: Token
    operator: Token
    strings: list[Token]


def _literals(found: Tokens, index: int, separator: str) -> tuple[list[Token], int]:
    """The literals from here on, and the index of what follows the last."""
    values: list[Token] = []
    while True:
        index += found.at(index).is_one_of("-", "+")
        if found.at(index).kind not in ("string", "number"):
            return values, index
        values.append(found[index])
        if not found.at(index + 1).is_one_of(separator):
            return values, index + 1
        index += 2


def _comparison(found: Tokens, index: int) -> Comparison | None:
    name, operator = found[index], found.at(index + 1)
    if operator.is_one_of(*COMPARATORS) and found.at(index + 2).kind == "string":
        return Comparison(name, operator, [found[index + 2]])
    before = found.at(index - 1)
    if before.is_one_of(*COMPARATORS) and found.at(index - 2).kind == "string":
        return None if operator.is_one_of("(") else Comparison(name, before, [found[index - 2]])
    place = index + 1 + operator.is_one_of("not")
    operator, is_plain = found.at(place), False
    if operator.is_one_of("in") and found.at(place + 1).is_one_of("("):
        values, end = _literals(found, place + 2, ",")
        is_plain = found.at(end).is_one_of(")")
    elif operator.is_one_of("between"):
        values = _literals(found, place + 1, "and")[0][:2]
        is_plain = len(values) == 2
    if not is_plain or name.is_one_of("not"):
        return None
    return Comparison(name, operator, [value for value in values if value.kind == "string"])


def comparisons_in(sql: str) -> list[Comparison]:
    found = tokens(sql)
    names = (index for index, token in enumerate(found) if token.is_name)
    return [comparison for index in names if (comparison := _comparison(found, index))]


def strings_beside(sql: str, name: str) -> list[str]:
    """The strings that this column is directly compared with."""
    own = (one for one in comparisons_in(sql) if one.name.text.casefold() == name.casefold())
    return [string.text for comparison in own for string in comparison.strings]


def _dotted(sql: str) -> Iterator[tuple[Token, Token]]:
    found, index = tokens(sql), 0
    while index < len(found):
        table, dot, column = (found.at(index + step) for step in range(3))
        is_pair = table.is_name and dot.is_one_of(".") and column.is_name
        if is_pair:
            yield table, column
        index += 3 if is_pair else 1


def dotted_in(sql: str) -> list[tuple[str, str]]:
    """The two names of each `table.column`."""
    return [(table.text, column.text) for table, column in _dotted(sql)] if "." in sql else []


def quote_dotted(sql: str, is_one_name: Callable[[str, str], bool]) -> str:
    """Put each `a.b` that is really one column's name in one pair of quotes."""
    return edited(
        sql,
        (
            (table.start, column.stop, quoted(f"{table.text}.{column.text}"))
            for table, column in _dotted(sql)
            if is_one_name(table.text, column.text)
        ),
    )


def _outside_brackets(found: Tokens) -> Iterator[Token]:
    depth = 0
    for token in found:
        depth -= token.is_one_of(")", "]")
        if depth == 0:
            yield token
        depth += token.is_one_of("(", "[")


def _between_cuts(sql: str, cuts: list[Token]) -> list[str]:
    starts, stops = [0, *(cut.stop for cut in cuts)], [*(cut.start for cut in cuts), len(sql)]
    return [sql[start:stop].strip() for start, stop in zip(starts, stops, strict=True)]


def split_at(sql: str, *marks: str) -> list[str]:
    """The parts between these marks, where they stand outside all brackets."""
    cuts = [token for token in _outside_brackets(tokens(sql)) if token.is_one_of(*marks)]
    return _between_cuts(sql, cuts)


def conjuncts(sql: str) -> list[str]:
    """The parts of a condition that AND joins. With an OR outside brackets it is one part."""
    cuts, open_cases, open_betweens = [], 0, 0
    for token in _outside_brackets(tokens(sql)):
        open_cases += token.is_one_of("case") - token.is_one_of("end")
        if open_cases:
            continue
        if token.is_one_of("or"):
            return [sql]
        if token.is_one_of("and") and not open_betweens:
            cuts.append(token)
        else:
            open_betweens += token.is_one_of("between") - token.is_one_of("and")
    return _between_cuts(sql, cuts)


def as_call(sql: str) -> tuple[str, list[str]] | None:
    """The function's name in lower case, and its arguments, if the text is one call."""
    outer = list(_outside_brackets(tokens(sql)))
    if len(outer) != 3 or outer[0].kind != "word" or not outer[1].is_one_of("("):
        return None
    return outer[0].text.lower(), split_at(sql[outer[1].stop : outer[2].start], ",")


def dates_in(sql: str) -> list[tuple[int, int]]:
    """The start and the stop of each `:as_of`."""
    found = tokens(sql) if ":as_of" in sql else Tokens()
    return [
        (colon.start, word.stop)
        for colon, word in itertools.pairwise(found)
        if colon.is_one_of(":") and sql[colon.stop : word.stop] == "as_of"
    ]


def with_date(sql: str, as_of: str | None) -> str:
    """Put the run's date, as a literal, in place of each `:as_of`."""
    if (places := dates_in(sql)) and as_of is None:
        raise InputError(f"{sql!r} uses :as_of, so --as-of must be given.")
    return edited(sql, ((*place, f"DATE '{as_of}'") for place in places))


def split_name(sql: str) -> tuple[str, str | None]:
    """An expression, and the name that a final `AS name` gives it."""
    found = tokens(sql)
    if len(found) < 3 or not found[-2].is_one_of("as"):
        return sql, None
    if found[-1].kind in ("string", "mark") or not found[-1].text:
        return sql, None
    return sql[: found[-2].start].strip(), found[-1].text
