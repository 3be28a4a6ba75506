"""A column for each class, such as `p_cat` and `p_dog`, and which label each one stands for."""

import os
import re
from collections import Counter
from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

# Both mean the same to Python and to Java. The sign of a grade such as B- is no separator.
_SEPARATORS = r"[\s_.:/()\[\]]+|(?<=\w)-(?=\w)"
_WHOLE = r"(?<=\d)\.0$"
_LEFT_OVER = re.compile(r"^[\s_.:=-]*([(\[](?![^)\]]*[)\]]))?")
_WORD = re.compile(r"[\W_]*?(?:[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![a-z])|\d+)|[\W_]+$")


def key_of_name(text: str) -> str:
    return re.sub(_SEPARATORS, "", re.sub(_WHOLE, "", text.strip())).lower()


def key_of_label(label: Column) -> Column:
    text = F.regexp_replace(F.trim(label.cast("string")), _WHOLE, "")
    return F.lower(F.regexp_replace(text, _SEPARATORS, ""))


def _shared(words: Sequence[list[str]]) -> int:
    """How many words all of them start with, while each keeps one."""
    same = [len(set(column)) == 1 for column in zip(*words, strict=False)]
    return [*same[:-1], False].index(False)


def _readings(columns: Sequence[str]) -> list[list[str]]:
    """Each column's name, with more and more of what they all share taken off."""
    words = [_WORD.findall(column) or [column] for column in columns]
    before = _shared(words)
    after = _shared([own[before:][::-1] for own in words])
    readings = [
        [
            _LEFT_OVER.sub("", "".join(own[start : len(own) - end]))
            for start in range(before + 1)
            for end in range(after + 1)
        ]
        for own in words
    ]
    # In prob1, probtie and prob2, a word ends in some names where it goes on in the others.
    rests = [own[-1] for own in readings]
    start = len(os.path.commonprefix(rests))  # noqa: RUF071 - these are not paths
    is_word = any(_WORD.findall(rest)[:1] == [rest[:start]] for rest in rests)
    if is_word and all(rest[start:] for rest in rests):
        for own in readings:
            own.append(_LEFT_OVER.sub("", own[-1][start:]))
    return readings


def class_names(columns: Sequence[str]) -> list[str]:
    return [own[-1] for own in _readings(columns)]


def indices_by_key(columns: Sequence[str]) -> dict[str, int]:
    """Each class's index, by the keys that only its column answers to."""
    keys = [set(map(key_of_name, own)) for own in _readings(columns)]
    uses = Counter(key for own in keys for key in own)
    return {key: index for index, own in enumerate(keys) for key in sorted(own) if uses[key] == 1}
