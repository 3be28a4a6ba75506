"""Which text columns an expression uses as numbers, so that cdspark can convert them itself.

Spark would cast them by rules that misread: "1,234" becomes null, and "0.5" beside an integer
becomes 0. Its analyser is asked, since only that knows every function. A column is used as a
number if the expression is valid with a number in its place, but not with a time, which can stand
in for text everywhere else.
"""

from collections.abc import Mapping

from pyspark.sql import Column
from pyspark.sql import functions as F

from cdspark.reading import sql_text
from cdspark.reading.columns.namespace import Namespace
from cdspark.reading.sql_tokens import Tokens, edited, tokens


def _is_no_number(found: Tokens, index: int) -> bool:
    """Where a time is invalid though no number is meant: `try_cast`, and as true or false."""
    call, opening, after, next_but_one = (found.at(index + step) for step in (-2, -1, 1, 2))
    if opening.is_one_of("(") and call.is_one_of("try_cast", "boolean"):
        return after.is_one_of("as", ")")
    if after.is_one_of("as", "::"):
        return next_but_one.is_one_of("boolean")
    pairs = (after, next_but_one), (opening, call)
    return any(
        mark.is_one_of(*sql_text.COMPARATORS) and other.is_one_of("true", "false")
        for mark, other in pairs
    )


def _is_number(space: Namespace, text: str, word: str, others: Mapping[str, Column]) -> bool:
    inner, sql = space.references(text)[word], space.bare(text)
    found = tokens(sql)
    uses = set(sql_text.uses_of(found, word))
    exempt = {index for index in uses if _is_no_number(found, index)}
    uses -= exempt
    probe = edited(sql, ((found[index].start, found[index].stop, "NULL") for index in exempt))

    def accepts(kind: str) -> bool:
        return space.kind_of(probe, {**others, inner: F.lit(None).cast(kind)}) is not None

    # Times can be subtracted too.
    is_subtracted = any(found.at(index + step).is_one_of("-") for index in uses for step in (-1, 1))
    return bool(uses) and (is_subtracted or not accepts("timestamp_ntz")) and accepts("double")


def used_as_numbers(space: Namespace, text: str) -> set[str]:
    """The inner names of the text columns that Spark would cast to numbers in this expression."""
    references = space.references(text).items()
    texts = {word: inner for word, inner in references if space.types[inner] == "string"}
    others: dict[str, Column] = {}
    if len(texts) > 1 and not space.kind_of(text):
        # ANSI mode refuses to divide one text by another, so each is tried beside numbers.
        others = dict.fromkeys(texts.values(), F.lit(None).cast("double"))
    return {inner for word, inner in texts.items() if _is_number(space, text, word, others)}
