"""From a vector of class probabilities and the true class, to one score and a 0/1 response."""

import operator
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.errors import InputError
from cdspark.maths.census import ROUNDING
from cdspark.question.roles import Wanted
from cdspark.reading import sql_text
from cdspark.reading.columns import class_columns, numbers, vectors
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.columns.remedies import Remedy
from cdspark.reading.typed_values import as_number
from cdspark.reading.value_labels import code_text
from cdspark.spark.failures import fail

# With `each`, the column that says which class a row is about.
CLASS = "dataset_class"
_UNNAMED = Remedy(
    for_words="Nothing names the classes. Give a --score for each, named after its class, or give "
    "each row's index from 0."
)
# Enough for a few probabilities that were rounded to two decimals.
_SUM_TOLERANCE = 0.02
# Spark compiles a written-out sum, but interprets a loop.
_MOST_WRITTEN_OUT = 64
_NOT_TWO = (
    " entries. Check several classes with calibrate --classes top or --classes each, or name one "
    "entry, as in probability[2]."
)


def _position(entries: Column, value: Column) -> Column:
    # In Spark 3.5, `F.array_position` takes only a constant.
    return F.call_function("array_position", entries, value)


def is_vector(kind: str) -> bool:
    return kind in ("array", *vectors.TYPES)


def as_doubles(value: Column, kind: str, description: str) -> Column:
    if kind in vectors.TYPES:
        return vectors.to_array(value, kind)
    if kind == "array":
        return value.cast("array<double>")
    if kind != "string":
        raise InputError(f"{description} has the type {kind}, but --classes needs a vector.")
    problem = f"{description} is no list of numbers such as [0.2, 0.8]: '", value, "'."
    parsed = F.coalesce(F.from_json(value, "array<double>"), fail(InputError, *problem))
    return F.when(~numbers.is_missing(value), parsed)


def second_of_two(entries: Column, description: str) -> Column:
    too_many = fail(InputError, f"{description} has ", F.size(entries), _NOT_TWO)
    return F.when(F.size(entries) == 2, entries[1]).when(entries.isNotNull(), too_many)


@dataclass(frozen=True)
class Classes:
    """`frame` has the `score` as an array, and the `response` as it was given."""

    evaluator: Evaluator
    wanted: Wanted
    frame: DataFrame
    response_type: str

    def _describe(self, name: str) -> str:
        return self.evaluator.describe(self.wanted)[name]

    def _names(self, size: int, example: object) -> list[str]:
        """The classes' names, from the metadata of the response, the score or an index column."""
        space = self.evaluator.space
        columns = dict(zip(space.inner, map(vectors.class_names, space.fields), strict=True))
        fitting = {inner: names for inner, names in columns.items() if len(names) == size}
        inners = [space.find(self.wanted[name][1]) for name in ("response", "score")]
        for inner in filter(None, inners):
            if inner in fitting:
                return fitting[inner]
        found = {tuple(names) for names in fitting.values() if example in names}
        if len(found) > 1:
            raise InputError(
                f"{self._describe('response')} is indexed in different ways by several columns. "
                "Give the indexed label as the response."
            )
        return list(found.pop()) if found else []

    def _columns(self) -> list[str]:
        """The classes' columns, whether given as several scores or as array(a, b, c)."""
        text = self.wanted["score"][1]
        call = sql_text.as_call(sql_text.split_name(text)[0])
        parts = map(sql_text.unquoted, call[1]) if call and call[0] == "array" else ()
        return self.evaluator.class_columns or list(parts)

    def _by_column(self, example: object) -> tuple[list[str], Column] | None:
        """The classes' names and each row's index, if the labels are in the columns' names."""
        columns, label = self._columns(), F.col("response")
        indices = class_columns.indices_by_key(columns) if columns else {}
        value_labels = self.evaluator.space.labels_of(self.wanted["response"][1])
        if value_labels and self.evaluator.class_columns:
            codes = {
                class_columns.key_of_name(code_text(code)): indices[key]
                for code, name in value_labels.by_code.items()
                if (key := class_columns.key_of_name(name)) in indices
            }
            indices = codes or indices
        # A number is an index, unless the scores are named after numbers.
        are_numbered = self.evaluator.class_columns and any(map(str.isdigit, indices))
        if not indices or not (are_numbered or as_number(str(example)) is None):
            return None
        names = class_columns.class_names(columns)
        known = F.create_map(*(F.lit(side) for pair in indices.items() for side in pair))
        index = F.try_element_at(known, class_columns.key_of_label(label)).cast("double")
        problem = f"{self._describe('response')} has the value '", label, "', but no score is "
        unknown = fail(InputError, *problem, f"named after it. Their classes are {names[:20]}.")
        return names, F.when(~numbers.is_missing(label.cast("string")), F.coalesce(index, unknown))

    def _index(self, names: list[str]) -> Column:
        response, description = F.col("response"), self._describe("response")
        if not (names and self.response_type == "string"):
            converted = self.evaluator.converter.to_doubles(
                self.frame,
                {"response": self.response_type},
                {"response": description},
                {"response": _UNNAMED},
            )
            return converted[0]["response"]
        place = _position(F.array(*map(F.lit, names)), response)
        problem = f"{description} has the value '", response, f"', which is none of {names[:20]}."
        index = F.when(place > 0, place - 1.0)
        return index.when(~numbers.is_missing(response), fail(InputError, *problem))

    def _checked(self, usual_size: int) -> Column:
        """Whether a row's probabilities are known. It fails for those that cannot be right."""
        entries = F.col("score")
        if 0 < usual_size <= _MOST_WRITTEN_OUT:
            total = reduce(operator.add, (F.get(entries, entry) for entry in range(usual_size)))
            other_size = fail(
                InputError,
                f"{self._describe('score')} has {usual_size} entries in one row, and ",
                F.size(entries),
                " in another.",
            )
            total = F.when(F.size(entries) == usual_size, total).when(
                entries.isNotNull(), other_size
            )
        else:
            total = F.aggregate(entries, F.lit(0.0), operator.add)
        is_right = (F.abs(total - 1) <= _SUM_TOLERANCE) & (F.array_min(entries) >= -ROUNDING)
        are_shares = (F.array_min(entries) >= 0) & (F.array_max(entries) <= 1)
        problem = fail(
            InputError,
            f"{self._describe('score')} must hold probabilities that sum to 1, but ",
            F.substring(entries.cast("string"), 1, 200),
            " sums to ",
            F.round(total, 6),
            F.when(are_shares & (total < 1), ". A class may be missing.")
            .when(are_shares, ".")
            .otherwise(". Logits, such as rawPrediction, need a softmax first."),
        )
        return F.when(is_right, True).when(~F.isnan(total) & total.isNotNull(), problem)

    def split(self, mode: str | None, keeps_response: bool) -> DataFrame:
        """The frame with one score and a 0/1 response, for the `top` class or for `each`.

        With no mode there are two classes, and the second is checked.
        """
        known = self.frame.where(F.col("score").isNotNull() & F.col("response").isNotNull())
        first = known.select(F.size("score"), "response").head()
        size, example = first or (0, None)
        if mode is None and size not in (0, 2):
            raise InputError(f"{self._describe('score')} has {size}{_NOT_TWO}")
        names, entries, index = self._names(size, example), F.col("score"), F.col("response")
        if keeps_response:
            score = F.when(self._checked(size), second_of_two(entries, self._describe("score")))
            return self.frame.withColumn("score", score)

        no_class = fail(
            InputError,
            f"{self._describe('response')} has the value ",
            index,
            ", but the classes are numbered from 0 to ",
            F.size(entries) - 1,
            ".",
        )
        is_wrong = (
            (index < 0) | (index % 1 != 0) | (entries.isNotNull() & (index >= F.size(entries)))
        )
        names, of_row = (not names and self._by_column(example)) or (names, self._index(names))
        frame = self.frame.withColumn("response", of_row).withColumns(
            {
                "response": F.when(~F.isnan(index), F.when(is_wrong, no_class).otherwise(index)),
                "score": F.when(self._checked(size), entries),
            }
        )
        if mode is None:
            return frame.withColumn("score", second_of_two(entries, self._describe("score")))
        if mode == "top":
            top = F.array_max(entries)
            is_top = _position(entries, top) - 1 == index
            return frame.withColumns({"score": top, "response": is_top.cast("double")})
        others = [name for name in frame.columns if name != "score"]
        each, number = (
            frame.select(*others, F.posexplode_outer(entries).alias(CLASS, "score")),
            F.col(CLASS),
        )
        names = names or class_columns.class_names(self.evaluator.class_columns)
        label = F.get(F.array(*map(F.lit, names)), number) if names else number.cast("string")
        return each.withColumns({"response": (number == index).cast("double"), CLASS: label})
