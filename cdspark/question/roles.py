"""Which of the user's columns and expressions play which role, under the plan's own names."""

import math
from collections.abc import Callable, Sequence
from itertools import chain, combinations
from typing import NamedTuple, Protocol

from cdspark.errors import InputError
from cdspark.options import Options
from cdspark.options.choices import Choice
from cdspark.options.expressions import Expression

# For each of the plan's columns: its role, and the text that gives it.
Wanted = dict[str, tuple[str, str]]


class Texts(Protocol):
    """How a source writes the user's expressions. A *text* is a column's name, or SQL."""

    def text(self, expression: Expression) -> str: ...

    def split(self, expressions: tuple[Expression, ...]) -> tuple[str, ...]:
        """A text for each column that these list."""

    def vector(self, scores: Sequence[Expression]) -> str:
        """One text for the scores of all classes."""

    def unit(self, cluster: "Expression | tuple[Expression, ...]") -> str:
        """One text for the columns that name a cluster together."""


class ChosenColumns(NamedTuple):
    """What `auto` and `ranges` add: how each text is labelled, the groupings, and notes on them."""

    choices: dict[str, Choice]
    by: list[tuple[str, ...]]
    notes: list[str]


# It is given the roles that are known so far, and the user's own groupings.
Choose = Callable[["Roles", list[tuple[str, ...]]], ChosenColumns]


# A subpopulation's id turns each label's 64-bit key by its position.
_WIDEST_CROSS = 63


def _crosses(by: list[tuple[str, ...]], options: Options) -> list[tuple[str, ...]]:
    """The tuples of columns to group by, each set of columns once."""
    wanted = [tuple(dict.fromkeys(columns)) for columns in by]
    if options.cross > 1:
        columns = list(dict.fromkeys(column for columns in by for column in columns))
        sizes = range(1, min(options.cross, len(columns)) + 1)
        count = sum(math.comb(len(columns), size) for size in sizes)
        # Each grouping has at least one subpopulation, and nearly all have very many more.
        if count > max(options.max_subpopulations // 1000, 100):
            raise InputError(
                f"--cross {options.cross} of {len(columns)} columns gives {count:,} "
                "groupings, over the limit of one for every 1,000 of --max-subpopulations. "
                "Cross fewer, or raise it."
            )
        wanted += [cross for size in sizes for cross in combinations(columns, size)]
    if any(len(columns) > _WIDEST_CROSS for columns in wanted):
        raise InputError(f"A cross can have at most {_WIDEST_CROSS} columns.")
    unique: dict[frozenset[str], tuple[str, ...]] = {}
    for cross in wanted:
        unique.setdefault(frozenset(cross), cross)
    return list(unique.values())


def _numbered(prefix: str, role: str, texts: tuple[str, ...] | list[str]) -> Wanted:
    return {f"{prefix}_{index}": (role, text) for index, text in enumerate(texts)}


class Roles:
    """Each column's role and its text, under the plan's names such as `weight` or `label_0`."""

    def __init__(self, options: Options, source: Texts, choose: Choose | None = None) -> None:
        self.options = options

        def given(*roles: str) -> Wanted:
            expressions = {role: getattr(options, role) for role in roles}
            return {
                role: (role, source.text(expression))
                for role, expression in expressions.items()
                if expression is not None
            }

        texts = list(map(source.text, options.score))
        texts = [source.vector(options.score)] if options.classes else texts
        scores = _numbered("score", "score", texts)
        self.scores = {"score": scores["score_0"]} if len(scores) == 1 else scores
        self.extras = given("challenger", "along")
        self.numbers = self.scores | given("response", "weight", "count", "trials", "exposure")
        self.numbers |= self.extras
        self.sides = given("group", "against")
        self.datasets = _numbered("dataset", "dataset", source.split(options.dataset))
        within = list(dict.fromkeys(source.split(options.within)))
        self.within = _numbered("within", "stratum", within)
        self.cluster: Wanted = {}
        if options.cluster is not None:
            self.cluster["cluster"] = "cluster", source.unit(options.cluster)

        by = [source.split(cross) for cross in options.by]
        chosen = choose(self, by) if choose and options.chooses else ChosenColumns({}, [], [])
        self.choices, self.notes = chosen.choices, chosen.notes
        # The texts of each grouping, and the name of each text's column.
        self.by = _crosses(by + chosen.by, options)
        grouped = _numbered("label", "grouping", list(dict.fromkeys(chain(*self.by))))
        self.label_of = {text: name for name, (_, text) in grouped.items()}
        self.labels = self.datasets | self.within | self.cluster | grouped
        conditions = list(map(source.text, options.subpopulation.values()))
        self.members = _numbered("member", "subpopulation", conditions)

    @property
    def wanted(self) -> Wanted:
        return self.numbers | self.labels | self.members | self.sides
