"""How an option is declared: as a field of a frozen dataclass, with its check and its help."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from typing import Any, Literal, TypeVar

from cdspark.checks import check_choice
from cdspark.errors import InputError

Check = Callable[[str, object], object]
# How its flag is given. A repeated "last" replaces the value before it, and "once" refuses.
Form = Literal["last", "once", "repeated", "pairs", "switch", "positional"]
T = TypeVar("T")


@dataclass(frozen=True)
class Option:
    default: object
    help: str
    check: Check
    group: str
    metavar: str | None
    form: Form
    # Turns a flag's text into the value.
    convert: Callable[[str], object]
    choices: tuple[str, ...] | None
    # Where it is not the name with dashes.
    flag: str | None
    # The one command that takes it, unless all do.
    command: str | None

    @property
    def is_required(self) -> bool:
        return self.default is MISSING


def option(
    default: object,
    help: str,
    check: Check | tuple[str, ...],
    metavar: str | None = None,
    *,
    group: str,
    form: Form = "last",
    convert: Callable[[str], object] = str,
    flag: str | None = None,
    command: str | None = None,
) -> Any:
    """A dataclass field. A tuple in place of the check lists the choices."""
    choices = check if isinstance(check, tuple) else None
    checker = partial(check_choice, choices=check) if isinstance(check, tuple) else check
    metadata = {
        "option": Option(
            default, help, checker, group, metavar, form, convert, choices, flag, command
        )
    }
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def declared(kind: Any, command: str | None = None) -> dict[str, Option]:
    """Those that a command takes, or all of them."""
    options = {own.name: own.metadata["option"] for own in fields(kind) if own.metadata}
    return {
        name: own
        for name, own in options.items()
        if command is None or own.command in (None, command)
    }


def parse(kind: Callable[..., T], keywords: Mapping[str, object], **others: object) -> T:
    """Check those of the keywords that belong to this kind, and build it."""
    values = {}
    for name, own in declared(kind).items():
        if name not in keywords and own.is_required:
            raise InputError(f"{name} is required.")
        if name in keywords and not (keywords[name] is None and own.default in (None, (), {})):
            values[name] = own.check(name, keywords[name])
    return kind(**values, **others)
