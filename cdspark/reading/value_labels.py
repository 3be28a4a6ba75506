"""What the codes of one column of a Stata, SPSS or SAS file stand for."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from cdspark.errors import InputError
from cdspark.reading.typed_values import as_number
from cdspark.wording import printable
from cdspark.wording.source_sql import text_literal

Code = float | str
_MOST_LISTED = 12
_NO_ANSWER = re.compile(
    r"(?i)refus|decline|prefer not|(don.?t|not) know|unknown|missing|no (answer|response)|skip"
    r"|not (applicable|asked|ascertained|available|stated|in universe)|inapp|^(n/?a|dk|niu)$"
)


def code_text(code: Code) -> str:
    return code if isinstance(code, str) else f"{code:.15g}"


def code_literal(code: Code) -> str:
    return text_literal(code) if isinstance(code, str) else code_text(code)


@dataclass(frozen=True)
class ValueLabels:
    by_code: Mapping[Code, str]
    # The labels of values that the file declares missing, which are read as null.
    of_missing: frozenset[str]
    # The column's distinct values.
    values: frozenset[Code]

    @property
    def name_groups(self) -> bool:
        """False for a measure with a label or two, such as an age with 99 = Refused."""
        return 2 * len(self.values.intersection(self.by_code)) > len(self.values)

    @cached_property
    def distinct(self) -> dict[Code, str]:
        """Codes that share a label are told apart, as in "Other (3)" and "Other (4)"."""
        uses = Counter(self.by_code.values())
        return {
            code: label if uses[label] == 1 else f"{label} ({code_text(code)})"
            for code, label in self.by_code.items()
        }

    @property
    def are_of_text(self) -> bool:
        return any(isinstance(code, str) for code in self.by_code)

    def codes_named(self, name: str) -> list[Code]:
        """A code wins over a label that reads the same, and exact case over any other."""
        name = name.strip()
        own = [code for code in self.by_code if code_text(code) == name]
        labels = [*self.by_code.items(), *self.distinct.items()]
        exact = [code for code, label in labels if label == name]
        loose = [code for code, label in labels if label.casefold() == name.casefold()]
        return list(dict.fromkeys(own or exact or loose))

    def is_no_answer(self, code: Code) -> bool:
        return _NO_ANSWER.search(self.by_code[code]) is not None

    def names_missing(self, name: str) -> bool:
        return name.strip().casefold() in {label.casefold() for label in self.of_missing}

    def check_is_code(self, text: str, column: str) -> None:
        """Refuse a text that is no label and cannot be a code. A code need not have a label."""
        if not self.are_of_text and as_number(text) is None:
            raise InputError(f"{column} has no label {text!r}. Its labels are {self.listed()}.")

    def listed(self, codes: list[Code] | None = None) -> str:
        codes = sorted(self.by_code if codes is None else codes)
        shown = [f"{code_text(code)} = {printable(self.by_code[code], 40)}" for code in codes]
        return ", ".join(shown[:_MOST_LISTED]) + ", …" * (len(shown) > _MOST_LISTED)


class NumberOrigin(NamedTuple):
    """Where one of a run's numbers comes from. An expression has no column."""

    column: str | None
    labels: ValueLabels | None
