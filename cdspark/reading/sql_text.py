"""Just enough reading of users' SQL to find names, commas and `:as_of` outside its strings."""

import re
from collections.abc import Callable, Mapping

from cdspark.errors import InputError

_TOKEN = re.compile(
    r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`(?P<quoted>(?:[^`]|``)*)`"""
    r"|(?<!:)(?P<as_of>:as_of\b)|(?P<word>\w+)|(?P<mark>[(),\[\]])",
    re.DOTALL,
)
_NAME = r"[^\W\d]\w*|`(?:[^`]|``)+`"
_DOTTED = re.compile(rf"(?P<table>{_NAME})\.(?P<column>{_NAME})|{_TOKEN.pattern}", re.DOTALL)


def names_in(sql: str) -> list[str]:
    """Every word that might be a column."""
    found = (
        token["word"] or (token["quoted"] or "").replace("``", "`")
        for token in _TOKEN.finditer(sql)
        if not sql.endswith(".", 0, token.start())  # a field
    )
    return [name for name in dict.fromkeys(found) if name and not name.isdigit()]


def strings_in(sql: str) -> list[str]:
    return [token[0][1:-1] for token in _TOKEN.finditer(sql) if token[0][0] in "'\""]


def strings_beside(sql: str, name: str) -> list[str]:
    """Those that the column is directly compared with."""
    pattern = rf"(?<!\w){re.escape(name)}`?\s*(?:[!<=>]+|(?:not\s+)?in\s*\()((?:\s*'[^']*'\s*,?)+)"
    return [
        text for listed in re.findall(pattern, sql, re.IGNORECASE) for text in strings_in(listed)
    ]


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if re.fullmatch("`.+`", name, re.DOTALL) else name


def replace_names(sql: str, replacements: Mapping[str, str]) -> str:
    """Fields, functions and types stay as they are."""

    def substitute(token: re.Match[str]) -> str:
        before, after = sql[: token.start()], sql[token.end() :]
        is_other = re.search(r"(\.|\bas\s+)$", before, re.I) or re.match(r"\s*['(]", after)
        is_name = (token["word"] or token["quoted"]) and not is_other
        return replacements.get(unquoted(token[0]), token[0]) if is_name else token[0]

    return _TOKEN.sub(substitute, sql)


def dotted_in(sql: str) -> list[tuple[str, str]]:
    """The two names of each `table.column`."""
    return [_pair(found) for found in _DOTTED.finditer(sql) if found["table"]]


def _pair(found: re.Match[str]) -> tuple[str, str]:
    table, column = map(unquoted, found.group("table", "column"))
    return table, column


def quote_dotted(sql: str, is_one_name: Callable[[str, str], bool]) -> str:
    def substitute(found: re.Match[str]) -> str:
        is_one = found["table"] and is_one_name(*_pair(found))
        return quoted(".".join(_pair(found))) if is_one else found[0]

    return _DOTTED.sub(substitute, sql)


def split_at_commas(sql: str) -> list[str]:
    parts, depth, start = [], 0, 0
    for token in _TOKEN.finditer(sql):
        mark = token["mark"]
        depth += (mark in ("(", "[")) - (mark in (")", "]"))
        if mark == "," and depth == 0:
            parts.append(sql[start : token.start()].strip())
            start = token.end()
    return [*parts, sql[start:].strip()]


def with_date(sql: str, as_of: str | None) -> str:
    def substitute(token: re.Match[str]) -> str:
        if token["as_of"] and as_of is None:
            raise InputError(f"{sql!r} uses :as_of, so --as-of must be given.")
        return f"DATE '{as_of}'" if token["as_of"] else token[0]

    return _TOKEN.sub(substitute, sql)


def split_name(sql: str) -> tuple[str, str | None]:
    """An expression, and the name that a final `AS name` gives it."""
    *_, keyword, name = [None, None, *_TOKEN.finditer(sql)]
    if not (keyword and name) or keyword[0].lower() != "as" or not sql[: keyword.start()].strip():
        return sql, None
    text = name["word"] or (name["quoted"] or "").replace("``", "`")
    if not text or sql[name.end() :].strip() or sql[keyword.end() : name.start()].strip():
        return sql, None
    return sql[: keyword.start()].strip(), text
