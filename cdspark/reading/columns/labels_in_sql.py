"""Turning `sex = 'Female'` into `sex = 2`, for the columns of a file that labels its codes."""

import re
from collections.abc import Callable

from cdspark.errors import InputError
from cdspark.reading import sql_text
from cdspark.reading.value_labels import ValueLabels, code_literal

LabelsOf = Callable[[str], ValueLabels | None]

_STRING = r"""(?:'(?:[^'\\]|\\.)*')+|(?:"(?:[^"\\]|\\.)*")+"""
_VALUE = rf"(?:{_STRING}|[-+]?\d[\d.]*)"
_NAME = r"[^\W\d]\w*(?!\w)|`(?:[^`]|``)+`"
_COMPARED = re.compile(
    rf"(?P<column>{_NAME})\s*(?:(?P<operator>[!<=>]+)\s*(?P<string>{_STRING})"
    rf"|(?:not\s+)?(?P<among>in)\s*\((?:\s*{_VALUE}\s*,)*\s*{_VALUE}\s*\)"
    rf"|(?:not\s+)?between\s*{_VALUE}\s*and\s*{_VALUE})"
    rf"|(?:{_STRING})\s*[!<=>]+\s*(?P<on_the_right>{_NAME})(?!\s*\()"
    rf"|(?P<elsewhere>{_STRING})|{_NAME}",
    re.IGNORECASE | re.DOTALL,
)
_AS_LIST = {"=": "IN", "==": "IN", "!=": "NOT IN", "<>": "NOT IN"}


def _text_of(literal: str) -> str:
    quote = literal[0]
    return re.sub(rf"\\(.)|{quote}({quote})", lambda found: found[1] or found[2], literal[1:-1])


def _codes(literal: str, column: str, labels: ValueLabels) -> list[str]:
    name = _text_of(literal)
    if codes := labels.codes_named(name):
        return list(map(code_literal, codes))
    if labels.names_missing(name):
        raise InputError(
            f"The file declares {name!r} a missing value of {column}, so it is read as null. "
            f"Write {column} IS NULL or {column} IS NOT NULL."
        )
    labels.check_is_code(name, column)
    return [literal]


def _with_codes(found: re.Match[str], column: str, labels: ValueLabels) -> str:
    if found["operator"] in _AS_LIST and len(codes := _codes(found["string"], column, labels)) > 1:
        return f"{column} {_AS_LIST[found['operator']]} ({', '.join(codes)})"

    def substitute(token: re.Match[str]) -> str:
        if token[0][0] == "`":
            return token[0]
        codes = _codes(token[0], column, labels)
        if len(codes) > 1 and not found["among"]:
            raise InputError(f"{token[0]} is the label of {' and '.join(codes)}. Name one code.")
        # A quote needs no space beside a keyword, but a number does.
        before, after = (
            found[0][: token.start()][-1:],
            found.string[found.start() + token.end() :][:1],
        )
        return " " * before.isalpha() + ", ".join(codes) + " " * after.isalpha()

    return re.sub(rf"`(?:[^`]|``)+`|{_STRING}", substitute, found[0], flags=re.DOTALL)


def refuse_stray_labels(texts: list[str], columns: list[str], labels_of: LabelsOf) -> None:
    """Anything but a plain comparison sees the codes, and would silently never find a label."""
    for column in columns:
        labels = labels_of(column)
        for text in texts if labels else ():
            assert labels is not None
            start = re.escape(text.strip("%").casefold())
            pattern = ".*" * text.startswith("%") + start + ".*" * text.endswith("%")
            is_label = any(re.fullmatch(pattern, one.casefold()) for one in labels.by_code.values())
            if is_label and re.search(r"[^\W\d_]", text) and text not in labels.by_code:
                raise InputError(
                    f"{column} holds codes: {labels.listed()}. A label stands for its code only in "
                    f"SQL text that compares the column itself, as in {column} = '…' or "
                    f"{column} IN ('…', '…')."
                )


def with_codes(sql: str, labels_of: LabelsOf) -> str:
    stray: list[str] = []
    uncompared: list[str] = []

    def substitute(found: re.Match[str]) -> str:
        column = found["column"] or found["on_the_right"]
        if column and (labels := labels_of(sql_text.unquoted(column))):
            return _with_codes(found, column, labels)
        if found["elsewhere"]:
            # What a CASE gives is not compared with anything.
            is_result = re.search(r"\b(then|else)\s*$", sql[: found.start()], re.IGNORECASE)
            stray.extend([] if is_result else [_text_of(found[0])])
        elif not column and not re.match(
            r"\s*([!<=>]|(not\s+)?(in|between|is)\b)", sql[found.end() :], re.I
        ):
            uncompared.append(sql_text.unquoted(found[0]))
        return found[0]

    coded = _COMPARED.sub(substitute, sql)
    refuse_stray_labels(stray, uncompared, labels_of)
    return coded
