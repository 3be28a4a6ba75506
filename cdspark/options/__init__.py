"""Every option, declared once. Flags, keywords, nightly keys and docstrings come from these."""

from collections.abc import Iterable, Mapping

from cdspark.baselines import BY_OUTCOME, Baseline
from cdspark.checks import check_choice, suggestion
from cdspark.errors import InputError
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
        if key not in known:
            raise InputError(f"Unknown option {key!r}.{suggestion(key, known)}")
        if key in options and options[key].command not in (None, command):
            raise InputError(f"{key} is an option of {options[key].command}, not of {command}.")


def split_keywords(keywords: Mapping[str, object], baseline: Baseline) -> tuple[Source, Options]:
    """The source and the options from flat keywords, as Python, flags and YAML all give them."""
    check_known(keywords, baseline.command)
    if "outcome" in keywords:
        baseline = BY_OUTCOME[check_choice("outcome", keywords["outcome"], tuple(BY_OUTCOME))]
    return parse(Source, keywords), parse(Options, keywords, baseline=baseline)
