"""Filling the templates. Jinja escapes every value, so labels stay text."""

from importlib import resources

import jinja2

from cdspark import wording
from cdspark.storage.run_records import Run


def _source(name: str) -> str:
    # Through `resources`, so that it also works from the zip that --py-files ships.
    return (resources.files("cdspark.report") / "templates" / name).read_text(encoding="utf-8")


def _sortable(value: float | None) -> float:
    """A finite number for the table's script. Untested rows sort after all others."""
    return 1.0 if value is None else max(value, -1e300)


def render(template: str, run: Run, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": wording.number,
        "plural": wording.plural,
        "printable": wording.printable,
        "probability": wording.probability,
        "sortable": _sortable,
        "whole": "{:,}".format,
    }
    return environment.get_template(template).render(
        run=run, names=run.names, wording=wording, **values
    )
