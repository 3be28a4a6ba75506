"""How flags name one subpopulation of a stored run."""

import argparse

from cdspark.errors import InputError
from cdspark.results.lookup import ANY, Name
from cdspark.storage.run_records import Run


def value(text: str | None) -> object:
    return ANY if text is None else None if text == "(null)" else text


def check_all_rows(arguments: argparse.Namespace) -> None:
    if arguments.all_rows and (arguments.by or arguments.subpopulation):
        raise InputError("--all-rows takes no --by or --subpopulation.")


def parse(run: Run, by: str | None, name: str | None, dataset: str | None) -> Name:
    """The subpopulation that these flags name. With neither `by` nor `name`, the whole dataset."""
    if name is None:
        return Name(by, ANY, value(dataset))
    groupings = list(run.names.by)
    if by is None and name not in run.options["subpopulation"]:
        by = next(
            (one for one in groupings if name.casefold().startswith(f"{one.casefold()}=")), None
        )
        if by is not None:
            name = name[len(by) + 1 :]
        elif len(groupings) == 1:
            by = groupings[0]
        elif groupings:
            raise InputError(
                f"Say with --by which grouping {name!r} is in: {'; '.join(groupings)}."
            )
    return Name(name, ANY, value(dataset)) if by is None else Name(by, value(name), value(dataset))
