"""The plain columns that every source is turned into."""

from dataclasses import dataclass, replace

from cdspark.kernels.keyed_rows import WHOLE_DATASET, Grouping
from cdspark.schema import Row

# Among the `within` columns: each row's range of `along`. See `maths.matching.tranches`.
TRANCHE = "tranche"


@dataclass(frozen=True)
class Shape:
    """Which of cdspark's own columns a table has.

    The `numbers` are doubles, and the `members` booleans. The `datasets`, the `labels` and any
    `cluster` are strings, or bigints if listed in `integers`. So are the `within` columns, but only
    until their strata are known: after that, the key in `stratum` stands for them.
    """

    groupings: tuple[Grouping, ...]
    scores: tuple[str, ...] = ("score",)
    weighted: bool = False
    datasets: tuple[str, ...] = ()
    integers: frozenset[str] = frozenset()
    counted: bool = False
    clustered: bool = False
    exposed: bool = False
    # The baseline's `sides`, and its outcome's `fixed_range`.
    sides: tuple[str, ...] = ()
    fixed_range: tuple[float, float] | None = None
    within: tuple[str, ...] = ()
    # With strata or several scores: the scores as given, which stay when they become one.
    covariates: tuple[str, ...] = ()
    # Those that it has of `challenger` and `along`.
    extras: tuple[str, ...] = ()
    # The baseline's `matches`.
    has_bins: bool = True

    @property
    def is_matched(self) -> bool:
        return bool(self.within or self.covariates)

    @property
    def has_tranches(self) -> bool:
        return TRANCHE in self.within

    @property
    def numbers(self) -> list[str]:
        optional = {"weight": self.weighted, "count": self.counted, "exposure": self.exposed}
        scores = dict.fromkeys((*self.scores, *self.covariates))
        return [*scores, "response", *(name for name, has in optional.items() if has), *self.extras]

    @property
    def labels(self) -> list[str]:
        return sorted({label for grouping in self.groupings for label in grouping.labels})

    @property
    def members(self) -> list[str]:
        named = (grouping.member for grouping in self.groupings if grouping.member)
        return [*dict.fromkeys(named), *self.sides]

    @property
    def columns(self) -> list[str]:
        optional = ["cluster"] * self.clustered + ["stratum"] * self.is_matched
        return [*self.numbers, *self.datasets, *self.labels, *self.members, *optional]

    @property
    def groupings_with_whole(self) -> list[Grouping]:
        """The whole dataset first, whether or not it is tested."""
        return list(dict.fromkeys([WHOLE_DATASET, *self.groupings]))

    def with_one_score(self) -> "Shape":
        """Once several scores have become one place on a Hilbert curve."""
        return replace(self, scores=("score",))

    def with_ties_broken(self) -> "Shape":
        """Once each copy of a row has a random score of its own.

        A lone covariate keeps its value in a column apart. Values were clipped to their range
        before they moved, since clipping them afterwards would tie them again.
        """
        covariates = ("covariate",) if self.covariates == ("score",) else self.covariates
        return replace(self, covariates=covariates, counted=False, fixed_range=None)

    def grouping_of(self, row: Row) -> Grouping:
        return next(
            grouping
            for grouping in self.groupings
            if grouping.by == row["by"]
            and (
                grouping.member is None
                or grouping.name == row["subpopulation_values"][grouping.place]
            )
        )
