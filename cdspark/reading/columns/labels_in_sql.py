"""Turning `sex = 'Female'` into `sex = 2`, for the columns of a file that labels its codes."""

import re
from collections.abc import Callable, Iterator

from cdspark.errors import InputError
from cdspark.reading import sql_text
from cdspark.reading.sql_text import Comparison
from cdspark.reading.sql_tokens import Token, edited, tokens
from cdspark.reading.value_labels import ValueLabels, code_literal

LabelsOf = Callable[[str], ValueLabels | None]

_AS_LIST = {"=": "IN", "==": "IN", "!=": "NOT IN", "<>": "NOT IN"}


def _codes(string: Token, column: str, labels: ValueLabels) -> list[str]:
    """The codes that a string names. There are none if it is a code itself."""
    if codes := labels.codes_named(string.text):
        return list(map(code_literal, codes))
    if labels.names_missing(string.text):
        raise InputError(
            f"The file declares {string.text!r} a missing value of {column}, so it is read as "
            f"null. Write {column} IS NULL or {column} IS NOT NULL."
        )
    labels.check_is_code(string.text, column)
    return []


def _edits(sql: str, comparison: Comparison, labels: ValueLabels) -> Iterator[tuple[int, int, str]]:
    name, operator, strings = comparison
    column = sql[name.start : name.stop]
    for string in strings:
        if not (codes := _codes(string, column, labels)):
            continue
        listed = ", ".join(codes)
        if len(codes) == 1 or operator.is_one_of("in"):
            # A quote needs no space beside a keyword, but a number does.
            before, after = sql[: string.start][-1:], sql[string.stop :][:1]
            yield string.start, string.stop, " " * before.isalpha() + listed + " " * after.isalpha()
        elif operator.text in _AS_LIST and name.start < string.start:
            yield name.stop, string.stop, f" {_AS_LIST[operator.text]} ({listed})"
        else:
            written = sql[string.start : string.stop]
            raise InputError(f"{written} is the label of {' and '.join(codes)}. Name one code.")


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
    """The SQL with codes in place of the labels that it compares their columns with."""
    found, comparisons = tokens(sql), sql_text.comparisons_in(sql)
    edits = [
        edit
        for comparison in comparisons
        if (labels := labels_of(comparison.name.text))
        for edit in _edits(sql, comparison, labels)
    ]
    compared = {token for one in comparisons for token in (one.name, *one.strings)}
    stray, uncompared = [], []
    for index, token in enumerate(found):
        if token in compared:
            continue
        after = found.at(index + 1 + found.at(index + 1).is_one_of("not"))
        # What a CASE gives is not compared with anything.
        if token.kind == "string" and not found.at(index - 1).is_one_of("then", "else"):
            stray.append(token.text)
        elif token.is_name and not after.is_one_of(*sql_text.COMPARATORS, "in", "between", "is"):
            uncompared.append(token.text)
    refuse_stray_labels(stray, uncompared, labels_of)
    return edited(sql, edits)
