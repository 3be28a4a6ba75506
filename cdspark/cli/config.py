"""Reading and checking a nightly file. Every error names its key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from cdspark.cli.job import KEYS, Job
from cdspark.errors import InputError
from cdspark.options import Options, secrets
from cdspark.options.checks import suggestion
from cdspark.options.declaration import declared

_SECTIONS = {"screens": "screen", "calibrations": "calibrate", "comparisons": "compare"}


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """YAML would keep the last of two equal keys, and drop a whole screen silently."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise InputError(
                    f"The key {key.value!r} is repeated on line {key.start_mark.line + 1}."
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _parse(path: str) -> Any:
    try:
        return yaml.load(Path(path).read_bytes(), _Loader)
    except OSError as error:
        raise InputError(f"Cannot read it: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        # Not the error's own text, which quotes the line and any secret on it.
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"Line {line} is not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"It is not valid YAML: {error}") from None


def _mapping(value: Any, where: str, known: tuple[str, ...] | None = None) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a mapping of names to values.")
    for key in value:
        if known is not None and key not in known:
            raise InputError(f"{where} has the unknown key {key!r}.{suggestion(key, known)}")
        if not isinstance(key, str):
            raise InputError(f"{where} has the name {key!r}, which needs quotes to be text.")
    return value


def _jobs(document: Any, overrides: Mapping[str, object], today: str) -> dict[str, Job]:
    top = _mapping(document, "The file", ("defaults", *_SECTIONS))
    defaults = _mapping(top.get("defaults") or {}, "defaults", KEYS)
    jobs: dict[str, Job] = {}
    outputs: dict[str, str] = {}
    problems = []
    for section, command in _SECTIONS.items():
        foreign = declared(Options).keys() - declared(Options, command).keys()
        usual = {key: value for key, value in defaults.items() if key not in foreign}
        for name, settings in _mapping(top.get(section) or {}, section).items():
            where = f"{section}.{name}"
            try:
                keywords = {"as_of": today, **usual, **_mapping(settings, "It")}
                job = Job.from_keywords({**keywords, **overrides}, command, name)
                if name in jobs:
                    raise InputError("Its name is also another job's.")
                owner = outputs.setdefault(secrets.expand(job.delivery.output).rstrip("/"), where)
                if owner != where:
                    raise InputError(f"Its output is also the output of {owner}.")
                jobs[name] = job
            except InputError as error:
                problems.append(f"{where}: {error}")
    if problems or not jobs:
        raise InputError(" ".join(problems) or "There are no screens, calibrations or comparisons.")
    return jobs


def load_jobs(path: str, overrides: Mapping[str, object], today: str) -> dict[str, Job]:
    """`overrides` take the place of each job's own settings."""
    try:
        return _jobs(_parse(path), overrides, today)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
