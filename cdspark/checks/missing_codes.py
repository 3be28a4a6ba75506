"""Noticing codes such as −9 or Refused among the scores and responses, which count as numbers."""

import shlex
from collections.abc import Iterator, Sequence

import numpy as np

from cdspark import wording
from cdspark.checks.evidence import Origins, Seen
from cdspark.maths.observations import Observations
from cdspark.maths.settings import PERTURBATION
from cdspark.maths.toolbox import special_values
from cdspark.maths.toolbox.records import Array
from cdspark.reading.value_labels import Code, NumberOrigin, code_text
from cdspark.wording import Names

_COMMON_SHARE, _COMMON_ROWS = 0.001, 3
_MANY_VALUES = 20


def origin_of(name: str, origins: Origins) -> NumberOrigin | None:
    return None if origins is None else origins.get(name, NumberOrigin(None, None))


def advice_on_codes(codes: Sequence[float], origin: NumberOrigin | None) -> str:
    """Arrays have no origin."""
    lead = "If it means missing, " if len(codes) == 1 else "If they mean missing, "
    if origin is None:
        return lead + "put NaN there."
    if origin.column is None:
        return lead + "give the column behind it and its code, as --missing COL=VALUE."
    return lead + f"give {wording.missing_flags(origin.column, list(map(code_text, codes)))}"


def advice_on_labels(codes: Sequence[Code], origin: NumberOrigin, may_count_one: bool) -> str:
    """The flags that drop the codes which are no answer, or that count one answer."""
    assert origin.labels is not None and origin.column is not None
    names = origin.labels.distinct
    absent = [names[code] for code in codes if origin.labels.is_no_answer(code)]
    answers = [names[code] for code in codes if names[code] not in absent]
    dropping = wording.missing_flags(origin.column, absent)
    if may_count_one and origin.labels.name_groups and answers:
        counted = next((name for name in answers if name.casefold() == "yes"), answers[0])
        flags = f"--positive {shlex.quote(wording.printable(counted, 200))} {dropping}".strip()
        return f"For the share of one answer, give, for instance, {flags}"
    return f"To drop those that are no answer, give {dropping}" * bool(absent)


def _note_on_labels(
    role: str, name: str, distinct: Array, origin: NumberOrigin, names: Names
) -> str:
    if origin.labels is None or origin.column is None or set(distinct) <= {0, 1}:
        return ""
    codes: list[Code] = [code for code in distinct.tolist() if code in origin.labels.by_code]
    may_count_one = role == "response" and "positive" in names.baseline.outcome.options
    advice = advice_on_labels(codes, origin, may_count_one)
    if not codes or (role == "score" and not advice):
        return ""
    use = "averaged" if role == "response" else "ordered"
    listed = origin.labels.listed(codes)
    return f"The {role} {name!r} is {use} by its codes: {listed}. {advice}".strip()


def _likely_codes(role: str, distinct: Array, counts: Array) -> list[float]:
    fewest = max(_COMMON_SHARE * counts.sum(), _COMMON_ROWS)
    found = set(special_values.codes(distinct, counts, fewest).tolist())
    # No blood pressure or credit score is 0. Many a response is.
    is_scale = role == "score" and len(distinct) > _MANY_VALUES and distinct[0] == 0
    if is_scale and counts[0] >= fewest and distinct[1] > distinct[-1] / 4:
        found.add(0.0)
    return sorted(found - {0.0} if role == "response" else found)


def _given(rows: Observations, names: Names) -> Iterator[tuple[str, str, Array]]:
    """Each role, name and column, as they were before any became a rate or an axis."""
    score = rows.score if rows.expected is None or rows.stratum is not None else rows.expected
    for name, values in zip(names.scores, rows.covariates or [score], strict=False):
        if name not in names.time_scores:
            yield "score", name, values
    exposure = 1 if rows.exposure is None else rows.exposure
    yield "response", names.response, rows.response * exposure


def notes_on_missing_codes(seen: Seen) -> Iterator[str]:
    rows, names, origins = seen.keyed.rows, seen.names, seen.origins
    for role, name, values in _given(rows, names) if len(rows) else ():
        # Random ties and exposures have moved them a little.
        whole = values.round()
        values = np.where(abs(values - whole) <= PERTURBATION * abs(whole) + 1e-290, whole, values)
        distinct, counts = special_values.tally(values, rows.frequency)
        origin = origin_of(name, origins)
        if note := origin and _note_on_labels(role, name, distinct, origin, names):
            yield note
        elif codes := _likely_codes(role, distinct, counts):
            share = counts[np.isin(distinct, codes)].sum() / counts.sum()
            yield (
                f"The {role} {name!r} is {' or '.join(map(code_text, codes))} in "
                f"{wording.number(100 * share, 2)}% of the rows, apart from its other values, as "
                f"a code would be. {advice_on_codes(codes, origin)}"
            )
