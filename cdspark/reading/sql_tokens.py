"""Users' SQL as `sqlglot`'s tokens, each with its place in the text.

Nothing is parsed, so no SQL is refused here: Spark alone judges it. Changes are made by position,
and all else stays as the user wrote it.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple

Kind = Literal["word", "quoted", "string", "number", "mark"]
_KINDS: dict[str, Kind] = {
    "VAR": "word",
    "IDENTIFIER": "quoted",
    "STRING": "string",
    "RAW_STRING": "string",
    "NUMBER": "number",
}
# What may open a string, a quoted name or a comment.
_OPENING = re.compile(r"['\"`{]|/\*")


class Token(NamedTuple):
    kind: Kind
    # Without any quotes and escapes.
    text: str
    start: int
    stop: int

    @property
    def is_name(self) -> bool:
        return self.kind in ("word", "quoted")

    def is_one_of(self, *texts: str) -> bool:
        """Whether it is one of these marks or, in any case, of these bare words."""
        return self.kind in ("word", "mark") and self.text.lower() in texts


_NOTHING = Token("mark", "", 0, 0)


class Tokens(tuple[Token, ...]):
    """The tokens of one text, without its comments."""

    def at(self, index: int) -> Token:
        """An empty token beyond either end, so that neighbours need no checks."""
        return self[index] if 0 <= index < len(self) else _NOTHING


@cache
def _tokenizer() -> Any:
    """Spark's quotes and comments, but no keywords: nearly any word may be a column there."""
    from sqlglot.dialects.spark import Spark

    class _Plain(Spark.Tokenizer):
        KEYWORDS = {  # noqa: RUF012 - as sqlglot declares it
            mark: kind
            for mark, kind in Spark.Tokenizer.KEYWORDS.items()
            if mark in ("<=>", "<=", ">=", "<>", "!=", "==", "::", "||", "->")
        }
        NUMERIC_LITERALS = {}  # noqa: RUF012

    return lambda: _Plain(dialect=Spark())


def _scanned(sql: str) -> Iterator[Token]:
    """A quote that never closes is passed over, as in the column name `driver's age`."""
    from sqlglot.errors import TokenError

    offset = 0
    while True:
        tokenizer, is_whole, end = _tokenizer()(), True, offset
        try:
            found = tokenizer.tokenize(sql[offset:])
        except TokenError:
            found, is_whole = tokenizer.tokens, False
        for one in found:
            end = offset + one.end + 1
            yield Token(_KINDS.get(one.token_type.name, "mark"), one.text, offset + one.start, end)
        if is_whole or not (opening := _OPENING.search(sql, end)):
            return
        offset = opening.end()


@lru_cache(maxsize=1024)
def tokens(sql: str) -> Tokens:
    if sql.isidentifier():  # most are, and need not wait for sqlglot's import
        return Tokens([Token("word", sql, 0, len(sql))])
    found: list[Token] = []
    for token in _scanned(sql):
        last = found[-1] if found else _NOTHING
        if last.kind == token.kind == "string" and last.stop == token.start:  # as in 'it''s'
            token = Token(
                "string", last.text + sql[token.start] + token.text, last.start, token.stop
            )
            found.pop()
        found.append(token)
    return Tokens(found)


def edited(sql: str, edits: Iterable[tuple[int, int, str]]) -> str:
    """The text with each span, from a start to a stop, replaced. Spans must not overlap."""
    for start, stop, text in sorted(edits, reverse=True):
        sql = sql[:start] + text + sql[stop:]
    return sql
