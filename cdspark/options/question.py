"""What a screen, a calibration or a comparison is asked to do."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import MISSING, dataclass
from functools import partial
from typing import TYPE_CHECKING

from cdspark import baselines, outcomes
from cdspark.errors import InputError
from cdspark.options.checks import (
    check_confidence,
    check_date,
    check_names,
    check_number,
    check_ranges,
    check_switch,
    check_tolerance,
    check_value,
    check_whole,
)
from cdspark.options.choices import Choice
from cdspark.options.declaration import declared, option
from cdspark.options.expressions import (
    Expression,
    check_conditions,
    check_crosses,
    check_expression,
    check_expressions,
    check_unit,
)

if TYPE_CHECKING:
    from cdspark.baselines.baseline import Baseline

TIES = ("match", "pool", "random")
TESTS = ("auto", "kuiper", "mean", "multiscale")
SERIES = ("thinned", "full", "none")
ADJUSTMENTS = ("auto", "none")
INTERACTIONS = ("difference", "ratio")
_MAX_UNDECIDED = 0.1
_COMPARE, _CALIBRATE, _MATCHING = ("compare",), ("calibrate",), ("screen", "compare")


def _check_ties(ties: str, scores: int, given: Collection[str]) -> None:
    for name in ("along", "challenger"):
        if ties == "random" and name in given:
            raise InputError(
                f"Random ties reproduce the paper's plots, which have no {name}. Leave out one of "
                "the two."
            )
    if ties == "random" and not scores:
        raise InputError("Random ties need a score. Without one, all rows that are compared tie.")


def _check_exposure(given: Collection[str], taken: Collection[str]) -> None:
    if "exposure" in given and "exposure" not in taken:
        raise InputError(
            "A probability has no exposure. If the score is a rate for each unit of it, give "
            "--outcome count or --outcome amount."
        )
    if "exposure" in given and "trials" in given:
        raise InputError("--exposure cannot be combined with --trials: each is a denominator.")


_question = partial(option, group="the question (columns or Spark SQL expressions)")
_column = partial(_question, check=check_expression, metavar="COL", form="once")
_method = partial(option, group="the method")
_whole = partial(_method, metavar="N", convert=int)
_positive = partial(check_whole, low=1)
_share = partial(check_number, low=0, high=1)


@dataclass(frozen=True, kw_only=True)
class Options:
    score: tuple[Expression, ...] = _question(
        (),
        "the number at which rows are compared, such as a risk or an age; to calibrate, the "
        "prediction",
        check_expressions,
        "S",
        form="repeated",
    )
    response: Expression = _column(
        MISSING, "what happened to each row: 0 or 1, a count or an amount", metavar="R"
    )
    within: tuple[Expression, ...] = _question(
        (),
        "compare only rows with the same value of this category, such as a job",
        check_expressions,
        "COL",
        form="repeated",
        commands=_MATCHING,
    )
    group: "Expression | None" = _column(
        None,
        "the condition that picks one group, as in sex = 'F'",
        metavar="SQL",
        commands=_COMPARE,
    )
    against: "Expression | None" = _column(
        None, "the condition that picks the other group", metavar="SQL", commands=_COMPARE
    )
    interaction: str | None = _question(
        None,
        "for an A/B test: find the subpopulations where the effect, measured as a difference or a "
        "ratio, differs from the others'",
        INTERACTIONS,
        commands=_COMPARE,
    )
    outcome: str = _question(
        outcomes.NAMES[0], "what the score predicts", outcomes.NAMES, commands=_CALIBRATE
    )
    exposure: "Expression | None" = _column(
        None,
        "how long each row was observed, such as a policy's years; the response is its total, and "
        "a prediction is a rate",
    )
    along: "Expression | None" = _column(
        None,
        "draw the curve along this number or date, to see where on it or since when a gap arises",
    )
    challenger: "Expression | None" = _column(
        None,
        "a second model's prediction, to find where it is better or worse",
        commands=_CALIBRATE,
    )
    classes: str | None = _question(
        None,
        "for a vector, or a score for each class: check the top class, or each against the rest",
        ("top", "each"),
        commands=_CALIBRATE,
    )
    positive: str | float | None = _question(
        None, "the response that counts as 1; all others are 0", check_value, "VALUE", form="once"
    )
    weight: "Expression | None" = _column(None, "sampling weights", metavar="W")
    cluster: "Expression | tuple[Expression, ...] | None" = _column(
        None,
        "the column that names rows which move together, such as a customer or a day",
        check=check_unit,
        metavar="COL[,COL]",
    )
    count: "Expression | None" = _column(None, "each row stands for this many identical rows")
    trials: "Expression | None" = _column(
        None, "the response is a number of events among this many trials"
    )
    dataset: tuple[Expression, ...] = _question(
        (),
        "analyse each value of this column apart, such as each model or year",
        check_expressions,
        "COL",
        form="repeated",
    )
    by: tuple[tuple[Expression, ...], ...] = _question(
        (),
        "each value, or each combination, is a subpopulation",
        check_crosses,
        "COL[,COL]",
        form="repeated",
    )
    subpopulation: Mapping[str, Expression] = _question(
        {},
        "subpopulations defined by a name and a condition",
        check_conditions,
        "NAME=SQL",
        form="pairs",
    )
    cross: int = _question(
        1, "also combine up to N of the by columns; 2 adds every pair", _positive, "N", convert=int
    )
    auto: bool = _question(
        False,
        "choose the columns to screen, and screen their pairs too",
        check_switch,
        form="switch",
    )
    exclude: tuple[str, ...] = _question(
        (), "columns that `auto` leaves out", check_names, "COL", form="repeated"
    )
    ranges: Mapping[str, tuple[float, ...] | None] = _question(
        {},
        "split this number or date into ranges, each of which is a subpopulation",
        check_ranges,
        "COL",
        form="repeated",
    )
    filter: "Expression | None" = _column(
        None, "keep only these rows; :as_of stands for the run's date", metavar="SQL"
    )
    as_of: str | None = _question(
        None,
        "the run's date, as in 2026-01-31, yesterday or '14 days ago'; otherwise today in UTC",
        check_date,
        "DATE",
    )
    ties: str = _method(
        "match",
        "for equal scores: match compares like with like, random shuffles them as the paper does, "
        "and pool is unsafe for coarse scores",
        TIES,
    )
    adjust: str = _method(
        "auto",
        "with several scores, or a score and within: correct by a regression for what matched rows "
        "still differ in",
        ADJUSTMENTS,
        commands=_MATCHING,
    )
    test: str = _method(
        "auto",
        "mean finds a gap at all scores, kuiper one on some of them, and auto both; multiscale "
        "also finds very narrow and alternating gaps",
        TESTS,
    )
    candidates: int = _whole(
        1000,
        "how many flagged rows are examined for distinct findings",
        partial(check_whole, high=2000),
    )
    seed: int = _whole(
        0,
        "the seed for random ties, samples and bootstrap curves",
        partial(check_whole, high=2**31 - 1),
    )
    alpha: float = _method(
        0.05,
        "the share of flags that may be false (the false discovery rate)",
        _share,
        "A",
        convert=float,
    )
    confidence: float = _method(
        0.95, "the confidence level of the intervals", check_confidence, "C", convert=float
    )
    min_effect: float = _method(
        0.0,
        "hide flags whose Kuiper statistic is smaller; a gap of 4 points on half of the rows gives "
        "0.02",
        partial(check_number, low=0),
        "E",
        convert=float,
    )
    tolerance: float | str | None = _method(
        None,
        "the largest acceptable gap, as in 0.02 or as a percentage of what is expected; each "
        "subpopulation and the run are then within it, beyond it or undecided",
        check_tolerance,
        "T",
        form="once",
    )
    max_undecided: float = _method(
        _MAX_UNDECIDED,
        "with a tolerance, the share of a grouping's rows that a passing run may leave undecided",
        _share,
        "SHARE",
        convert=float,
    )
    min_size: int = _whole(10, "test only subpopulations with at least this many rows", check_whole)
    series: str = _method("thinned", "how many points of each curve to store", SERIES)
    max_dropped: float = _method(
        0.5, "fail if a larger share of the rows has missing values", _share, "SHARE", convert=float
    )
    max_subpopulations: int = _whole(
        2_000_000, "fail if there are more subpopulations than this", _positive
    )
    bucket_rows: int | None = _whole(
        None, "rows in one task, usually about a million; lower it to save memory", _positive
    )
    command: str = "screen"
    # For `auto` and `ranges`: an earlier run's choices, whose ranges are kept; or this run's own.
    earlier: tuple[Choice, ...] = ()
    settled: tuple[Choice, ...] | None = None

    def __post_init__(self) -> None:
        most = self.baseline.most_scores
        if not (self.score or self.within or self.baseline.sides):
            alternative = ", unless within is given" * ("within" in declared(Options, self.command))
            raise InputError(f"score is required{alternative}.")
        given = [name for name, value in vars(self).items() if value is not None]
        _check_ties(self.ties, len(self.score), given)
        if len(self.score) > most and not self.classes:
            wanted = f"one {self.outcome}" if most == 1 else f"1 to {most} columns"
            advice = " If each is a class's, give --classes top or --classes each."
            advice *= "classes" in self.baseline.outcome.options
            raise InputError(f"score must name {wanted}, not {len(self.score)}.{advice}")
        if not (self.baseline.default_groupings or self.by or self.subpopulation or self.chooses):
            raise InputError(
                "Nothing to screen: give at least one --by or --subpopulation, or --auto."
            )
        if self.exclude and not self.auto:
            raise InputError("exclude applies only to the columns that --auto chooses.")
        self.baseline.check_options(given)
        self._check_combinations(given)
        self._check_tolerance()
        self._check_interaction()

    def _check_tolerance(self) -> None:
        if self.tolerance is None and self.max_undecided != _MAX_UNDECIDED:
            raise InputError("--max-undecided is for verdicts, and needs --tolerance.")
        if self.tolerance is not None and self.min_effect:
            raise InputError(
                "--tolerance cannot be combined with --min-effect. That only hides flags whose gap "
                "came out small, while a tolerance tests whether the gap is beyond it."
            )

    def _check_interaction(self) -> None:
        if self.interaction is None:
            return
        if self.tolerance is not None:
            raise InputError(
                "--interaction cannot be combined with --tolerance: one asks where the effect "
                "differs, and the other whether it is small. Run each by itself."
            )
        if self.test not in ("auto", "mean"):
            raise InputError(
                f"--interaction tests the mean effect, so it takes no --test {self.test}."
            )
        if self.subpopulation:
            raise InputError(
                "--interaction holds each subpopulation against the others of its grouping, which "
                'a --subpopulation lacks. Give it as a grouping: --by "CONDITION AS name".'
            )
        if not (self.by or self.chooses):
            raise InputError("--interaction needs subpopulations: give --by, --ranges or --auto.")

    def check_poolable(self) -> None:
        """Refuse a question whose dates cannot be added up from their statistics."""
        advice = "Run the dates together as one table, without --pool."
        if self.cluster is not None:
            raise InputError(
                "--pool cannot be combined with --cluster. A unit that returns ties its dates "
                f"together, and the stored statistics cannot show that. {advice}"
            )
        if self.interaction is not None:
            raise InputError(
                "--pool cannot be combined with --interaction, whose effects elsewhere differ from "
                f"date to date. {advice}"
            )

    def _check_combinations(self, given: Collection[str]) -> None:
        taken = self.baseline.outcome.options
        _check_exposure(given, taken)
        if "challenger" in given and "classes" in given:
            raise InputError(
                "--challenger cannot be combined with --classes, since two models need not have "
                "the same top class. Name one class in both, as in --score 'old[2]'."
            )
        if self.series == "full" and self.along is not None and self.baseline.matches:
            raise InputError(
                "--series full cannot be combined with --along here, since all the points of a "
                "tranche have one value. Leave it out."
            )
        # Each of these says what the response is.
        kinds: list[str] = [name for name in ("classes", "positive", "trials") if name in given]
        kinds += [f"outcome {self.outcome}"] * (not set(kinds) <= set(taken))
        if len(kinds) > 1:
            raise InputError(f"--{kinds[0]} cannot be combined with --{kinds[1]}.")

    @property
    def baseline(self) -> "Baseline":
        return baselines.named(self.command, self.outcome, self.challenger is not None)

    @property
    def takes_positive(self) -> bool:
        is_free = self.trials is None and self.classes is None
        return is_free and "positive" in self.baseline.outcome.options

    @property
    def chooses(self) -> bool:
        return self.auto or bool(self.ranges)

    def expressions(self) -> Iterator[Expression]:
        single = [self.response, self.weight, self.filter, self.count, self.trials]
        single += self.cluster if isinstance(self.cluster, tuple) else [self.cluster]
        single += [self.exposure, self.group, self.against, self.along, self.challenger]
        yield from self.score
        yield from self.within
        yield from (expression for expression in single if expression is not None)
        yield from self.subpopulation.values()
        yield from self.dataset
        yield from self.ranges
        yield from (column for cross in self.by for column in cross)
