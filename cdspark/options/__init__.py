"""Every option, declared once. Flags, keywords, nightly keys and docstrings come from these."""

from collections.abc import Iterable, Mapping

from cdspark.errors import InputError
from cdspark.options.checks import suggestion
from cdspark.options.declaration import declared, parse
from cdspark.options.delivery import Delivery
from cdspark.options.question import Options
from cdspark.options.source import Source

__all__ = [
    "DELIVERY_KEYS",
    "OPTION_KEYS",
    "SOURCE_KEYS",
    "Delivery",
    "Options",
    "Source",
    "check_known",
    "split_keywords",
]

SOURCE_KEYS, OPTION_KEYS, DELIVERY_KEYS = (
    tuple(declared(kind)) for kind in (Source, Options, Delivery)
)


def check_known(keywords: Iterable[str], command: str) -> None:
    known, options = SOURCE_KEYS + OPTION_KEYS, declared(Options)
    for key in keywords:
        if key == "pool":
            raise InputError("pool needs the output folder: give it as result.write(path, pool=N).")
        if key not in known:
            raise InputError(f"Unknown option {key!r}.{suggestion(key, known)}")
        if key in options and not options[key].belongs_to(command):
            owners = " and ".join(options[key].commands)
            raise InputError(f"{key} is an option of {owners}, not of {command}.")


def split_keywords(keywords: Mapping[str, object], command: str) -> tuple[Source, Options]:
    """The source and the options from flat keywords, as Python, flags and YAML all give them."""
    check_known(keywords, command)
    return parse(Source, keywords), parse(Options, keywords, command=command)
