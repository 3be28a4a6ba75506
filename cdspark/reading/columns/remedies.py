"""What to advise for text where a number is wanted. It goes by what else the column holds."""

from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F

# Words, a spreadsheet's error, or a suppressed count such as <5. Never "$5" or "12 kg".
_STANDS_IN = r"^([^0-9]*|#.*|[<≤]=?\s*[0-9]+)$"
_HAS_UNIT = r"^([-+]?[$€£¥]\s?[-+]?[0-9][0-9.,]*|[-+]?[0-9][0-9.,]*\s?([$€£¥]|[a-zA-Z]{2,3}))$"


@dataclass(frozen=True)
class Remedy:
    # The source's column, unless the text comes from an expression.
    column: str | None = None
    # For a column with no numbers at all.
    for_words: str = ""

    def advice(self, text: Column, has_numbers: bool, has_answers: bool) -> Column:
        """`has_answers` is for yes and no."""
        for_words = F.lit(f" {self.for_words}" if self.for_words and not has_numbers else "")
        if self.column is None:
            return for_words
        # A leading dash would start another flag, and an equals sign end a column's name.
        named = F.when(text.rlike("^-|="), F.concat(F.lit(f"{self.column}="), text)).otherwise(text)
        quoted = F.regexp_replace(named, r'(["$`\\])', r"\\$1")
        missing = F.concat(F.lit(' If it means missing, give --missing "'), quoted, F.lit('".'))
        stands_in = text.rlike(_STANDS_IN) & F.lit(has_numbers or has_answers)
        bare = f"regexp_replace({self.column}, '[^-0-9.,]', '')"
        without_unit = f" If all values have one unit, leave it out with the expression {bare}."
        is_plain = F.lit(self.column.isidentifier())
        return (
            F.when(stands_in, F.concat(missing, for_words))
            .when(text.rlike(_HAS_UNIT) & is_plain, without_unit)
            .otherwise(for_words)
        )
