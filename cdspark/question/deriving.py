"""From the roles to the table's shape, from that to the names, and from those to the method."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import Grouping
from cdspark.kernels.method import Method
from cdspark.maths.settings import Tolerance
from cdspark.options import Options
from cdspark.question.roles import Roles
from cdspark.question.shape import TRANCHE, Shape
from cdspark.schema import NAMED
from cdspark.wording import Names


@dataclass(frozen=True)
class Found:
    """What only the source can tell of the roles' columns, by the plan's names."""

    # What the user calls each.
    shown: Mapping[str, str]
    # The labels that are integers, and the numbers that are dates or times.
    integers: Collection[str]
    times: Collection[str]
    # Those of the roles and, with `--classes each`, the class.
    datasets: Sequence[str]
    # For each label that is an array: its tags, by the column that says which rows have each.
    tags: Mapping[str, Mapping[str, str | None]] = field(default_factory=dict)


def _crosses(roles: Roles, found: Found) -> list[tuple[str, tuple[str, ...]]]:
    """The name and the labels of each grouping that the user gave or `auto` chose."""
    crosses = (tuple(roles.label_of[text] for text in cross) for cross in roles.by)
    named = [(",".join(found.shown[name] for name in cross), cross) for cross in crosses]
    names = [name for name, _ in named] + [NAMED]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two groupings would both be called {name!r}. Rename a column.")
    return named


def _split_by(by: str, cross: tuple[str, ...], found: Found) -> list[Grouping]:
    """One grouping or, with an array among the labels, one for each of its tags."""
    arrays = [name for name in cross if name in found.tags]
    if not arrays:
        return [Grouping(by, cross)]
    if len(arrays) > 1:
        raise InputError(f"The grouping {by!r} crosses two arrays. Give each in a --by of its own.")
    others, place = tuple(name for name in cross if name not in arrays), cross.index(arrays[0])
    tags = found.tags[arrays[0]].items()
    return [Grouping(by, others, member, tag, place) for member, tag in tags]


def _groupings(roles: Roles, found: Found) -> tuple[Grouping, ...]:
    """All that is tested: any whole datasets, the groupings by labels, and the named ones."""
    if roles.options.interaction and (arrays := found.tags.keys() & roles.label_of.values()):
        raise InputError(
            "--interaction needs subpopulations that do not overlap, and "
            f"{found.shown[min(arrays)]!r} is an array. Group by one of its values, as in "
            "--by \"array_contains(tags, 'new') AS new\"."
        )
    by = (own for cross in _crosses(roles, found) for own in _split_by(*cross, found))
    named = (
        Grouping(NAMED, member=f"member_{index}", name=name)
        for index, name in enumerate(roles.options.subpopulation)
    )
    return *roles.options.baseline.default_groupings, *by, *named


def shape_of(roles: Roles, found: Found) -> Shape:
    """The plain columns that these roles fill, and the groupings to test."""
    baseline, scores, within = roles.options.baseline, tuple(roles.scores), tuple(roles.within)
    if "along" in roles.extras and baseline.matches:
        within = (TRANCHE, *within)
    return Shape(
        _groupings(roles, found),
        scores=scores or ("score",),
        weighted="weight" in roles.numbers,
        datasets=tuple(found.datasets),
        integers=frozenset(found.integers),
        counted="count" in roles.numbers or "trials" in roles.numbers,
        clustered=bool(roles.cluster),
        exposed="exposure" in roles.numbers,
        sides=baseline.sides,
        fixed_range=baseline.outcome.fixed_range,
        within=within,
        covariates=scores if within or len(scores) > 1 else (),
        extras=tuple(roles.extras),
        has_bins=baseline.matches,
    )


def names_of(shape: Shape, roles: Roles, found: Found) -> Names:
    """The user's words for the shape's columns, which a run stores."""
    options, shown = roles.options, found.shown
    return Names(
        scores=[shown[name] for name in roles.scores],
        response=shown["response"],
        weight=shown.get("weight"),
        datasets=[shown[name] for name in shape.datasets],
        by={by: [shown[name] for name in cross] for by, cross in _crosses(roles, found)},
        score_is_time="score" in found.times,
        cluster=shown.get("cluster"),
        count=shown.get("count"),
        trials=shown.get("trials"),
        choices=list(roles.choices.values()),
        command=options.command,
        predicts=options.outcome,
        exposure=shown.get("exposure"),
        group=shown.get("group"),
        against=shown.get("against"),
        within=[shown[name] for name in roles.within],
        # One score with no strata finds close matches, and stays as the paper has it.
        adjusted=options.adjust == "auto" and bool(shape.covariates),
        time_scores=[shown[name] for name in roles.scores if name in found.times],
        along=shown.get("along"),
        along_is_time="along" in found.times,
        challenger=shown.get("challenger"),
        confidence=options.confidence,
        tolerance=options.tolerance,
        interaction=options.interaction,
    )


def method_of(names: Names, options: Options) -> Method:
    """The formulas' settings, as far as they are known before any row is seen."""
    return Method(
        names.baseline,
        ties=options.ties,
        series=options.series,
        min_size=options.min_size,
        test=options.test,
        alpha=options.alpha,
        min_effect=options.min_effect,
        confidence=names.confidence,
        tolerance=Tolerance.of(names.tolerance),
        interaction=names.interaction,
        is_along=bool(names.along),
        is_row_by_row=bool(names.along or names.challenger) and not names.has_tranches,
        stratified=bool(names.within) or names.has_tranches,
        adjusted=bool(names.adjusted),
    )
