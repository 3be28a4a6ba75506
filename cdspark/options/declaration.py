"""How an option is declared: as a field of a frozen dataclass, with its check and its help."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from typing import Any, Literal, TypeVar

from cdspark.errors import InputError
from cdspark.options.checks import check_choice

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
    # The commands that take it, unless all do.
    commands: tuple[str, ...]

    @property
    def is_required(self) -> bool:
        return self.default is MISSING

    def belongs_to(self, command: str) -> bool:
        return not self.commands or command in self.commands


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
    commands: tuple[str, ...] = (),
) -> Any:
    """A dataclass field. A tuple in place of the check lists the choices."""
    choices = check if isinstance(check, tuple) else None
    checker = partial(check_choice, choices=check) if isinstance(check, tuple) else check
    metadata = {
        "option": Option(
            default, help, checker, group, metavar, form, convert, choices, flag, commands
        )
    }
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def declared(kind: Any, command: str | None = None) -> dict[str, Option]:
    """The options of a class, by name: those that a command takes, or else all."""
    options = {entry.name: entry.metadata["option"] for entry in fields(kind) if entry.metadata}
    return {
        name: declaration
        for name, declaration in options.items()
        if command is None or declaration.belongs_to(command)
    }


def parse(kind: Callable[..., T], keywords: Mapping[str, object], **others: object) -> T:
    """Check those of the keywords that belong to this kind, and build it."""
    values = {}
    for name, declaration in declared(kind).items():
        if name not in keywords and declaration.is_required:
            raise InputError(f"{name} is required.")
        if name in keywords and not (
            keywords[name] is None and declaration.default in (None, (), {})
        ):
            values[name] = declaration.check(name, keywords[name])
    return kind(**values, **others)
