"""Finding a row of the statistics by the name that the user gives it."""

from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from cdspark.errors import InputError
from cdspark.options.checks import suggestion
from cdspark.results.statistics_table import AnyStatistics, SparkStatistics, Wanted
from cdspark.schema import NAMED, Row
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store
from cdspark.wording import Names, printable

# Stands for an argument that was left out, since None names the null value.
ANY: object = type("Any", (), {"__repr__": lambda _: "ANY"})()


class Name(NamedTuple):
    """The last arguments of `find`."""

    by: str | Sequence[str] | None
    subpopulation: object
    dataset: object


def _text(value: object) -> str | None:
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _is(name: str, value: object) -> Wanted:
    """A tuple names the values of a cross one by one."""
    if isinstance(value, tuple | list):
        return {f"{name}_values": [_text(item) for item in value]}
    return {name: _text(value)}


def _labelled(value: object, columns: Sequence[str], names: Names) -> object:
    """The value with its label in place of each code that is not itself a label."""
    if not isinstance(value, tuple | list):
        labels = names.labels_of_codes.get(columns[0], {}) if len(columns) == 1 else {}
        return value if _text(value) in labels.values() else labels.get(_text(value) or "", value)
    if len(value) != len(columns):
        return value
    return [_labelled(item, [column], names) for item, column in zip(value, columns, strict=True)]


def _spelt(asked: str, names: Names) -> list[str]:
    exact = [name for name in names.by if name == asked]
    return exact or [name for name in names.by if name.casefold() == asked.casefold()]


def _refuse_grouping(asked: str, names: Names) -> NoReturn:
    raise InputError(f"The run did not group by {asked!r}.{suggestion(asked, names.by)}")


def grouping(names: Names, by: str | Sequence[str] | None, dataset: object) -> tuple[str, Wanted]:
    """A grouping's name, and what selects its rows. A run's only one need not be named."""
    if by is None and len(names.by) != 1:
        raise InputError(
            f"Say which grouping is wanted. The run has: {'; '.join(names.by) or 'none'}."
        )
    asked = ",".join([by] if isinstance(by, str) else by or names.by)
    name = (_spelt(asked, names) or _refuse_grouping(asked, names))[0]
    dataset = _labelled(dataset, names.datasets, names)
    return name, {"by": name, **({} if dataset is ANY else _is("dataset", dataset))}


def find(
    statistics: AnyStatistics,
    names: Names,
    by: str | Sequence[str] | None,
    subpopulation: object,
    dataset: object,
) -> Row:
    if by is not None:
        asked = by if isinstance(by, str) else ",".join(by)
        matches = _spelt(asked, names)
        if subpopulation is ANY and matches:
            raise InputError(f"Say which value of {asked!r} is wanted.")
        if subpopulation is ANY:
            by, subpopulation = NAMED, asked
        elif matches or asked == NAMED:
            by = matches[0] if matches else NAMED
        else:
            _refuse_grouping(asked, names)
    elif not names.baseline.default_groupings:
        raise InputError("Say which subpopulation is wanted: its column and value, or its name.")

    subpopulation = _labelled(subpopulation, names.by.get(str(by), ()), names)
    dataset = _labelled(dataset, names.datasets, names)
    wanted = {**_is("by", by), **({} if by is None else _is("subpopulation", subpopulation))}
    found = statistics.where({**wanted, **({} if dataset is ANY else _is("dataset", dataset))}, 2)
    if len(found) > 1:
        example = printable(found[0]["dataset"] or "(null)")
        raise InputError(
            f"It occurs in several datasets. Choose one, such as {example!r}, with the "
            "dataset option."
        )
    if not found:
        known = [row["subpopulation"] for row in statistics.where(_is("by", by), 10_000)]
        missing = "whole dataset" if by is None else f"subpopulation {subpopulation!r} of {by}"
        if dataset is not ANY:
            raise InputError(f"There is no {missing} for the dataset {dataset!r}.")
        raise InputError(f"There is no {missing}.{suggestion(subpopulation, filter(None, known))}")
    return found[0]


def find_in_first(store: Store, runs: Sequence[Run], name: Name) -> tuple[Run, Row]:
    """The first whole run that has the named subpopulation, and its row there.

    If none has, the first run's error is raised.
    """
    errors = []
    for run in store.whole(runs) or runs[:1]:
        try:
            return run, find(SparkStatistics(store.read("statistics", run)), run.names, *name)
        except InputError as error:
            errors.append(error)
    raise errors[0]
