"""Just enough reading of users' SQL to find names, commas and `:as_of` outside its strings."""

import re

from cdspark.errors import InputError

_TOKEN = re.compile(
    r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`(?P<quoted>(?:[^`]|``)*)`"""
    r"|(?<!:)(?P<as_of>:as_of\b)|(?P<word>\w+)|(?P<mark>[(),\[\]])",
    re.DOTALL,
)


def names_in(sql: str) -> list[str]:
    """Every word that might be a column."""
    found = (
        token["word"] or (token["quoted"] or "").replace("``", "`")
        for token in _TOKEN.finditer(sql)
    )
    return [name for name in dict.fromkeys(found) if name and not name.isdigit()]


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
