"""Noticing a score whose numbers are codes, so that its neighbours are not alike."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cdspark import wording
from cdspark.checks.evidence import Seen
from cdspark.maths.observations import Observations
from cdspark.maths.settings import PERTURBATION, scale_of
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array
from cdspark.reading.auto.choosing import names_a_code
from cdspark.reading.value_labels import Code

# Fewer values can fall into order, or out of it, by chance.
_FEWEST_ORDERED, _FEWEST_UNRELATED = 5, 8
# Correlations of ranks: of the values with their mean responses, and of those with the next ones.
_ORDERED, _UNRELATED = 0.9, 0.3
# The means' spread must be this many times their noise for their order to say anything.
_SIGNAL = 2.5


def _means(values: Array, rows: Observations) -> tuple[Array, Array]:
    """The mean response at each value that repeats, in their order, and its standard error."""
    distinct, codes = np.unique(values, return_inverse=True)
    groups, count = (
        Groups.numbered(codes, len(distinct)),
        1 if rows.frequency is None else rows.frequency,
    )
    response = rows.response / scale_of(np.abs(rows.response).max())
    sizes = groups.sum(rows.frequency)
    means = groups.sum(response * count) / sizes
    variance = np.sum(count * (response - means[codes]) ** 2) / max(sizes.sum() - len(sizes), 1)
    return means[sizes > 1], np.sqrt(variance / sizes[sizes > 1])


def _correlation(one: Array, other: Array) -> float:
    return float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else 0.0


def _doubt(name: str, values: Array, rows: Observations, labelled: Collection[Code]) -> str | None:
    whole = values.round()
    # Random ties have moved them a little.
    if (np.abs(values - whole) > PERTURBATION * np.maximum(np.abs(whole), 1)).any():
        return None
    if len(distinct := pd.unique(whole)) < 3:  # two values have no wrong neighbour
        return None
    means, errors = _means(whole, rows)
    ranks = pd.Series(means).rank().to_numpy()
    if (
        len(ranks) >= _FEWEST_ORDERED
        and abs(_correlation(ranks, np.arange(len(ranks)))) >= _ORDERED
    ):
        return None
    if names_a_code(name):
        return "its name is an identifier's"
    if np.mean([value in labelled for value in distinct.tolist()]) > 0.5:
        return "its values have labels"
    if len(ranks) < _FEWEST_UNRELATED:
        return None
    spread = np.median(np.abs(means - np.median(means))) / 0.6745
    if spread > _SIGNAL * np.median(errors) and _correlation(ranks[1:], ranks[:-1]) < _UNRELATED:
        return "neighbouring values have unrelated responses"
    return None


def notes_on_codes(seen: Seen) -> list[str]:
    rows, names, origins = seen.keyed.rows, seen.names, seen.origins or {}
    labelled = {name: own.labels.by_code for name, own in origins.items() if own.labels}
    if not len(rows):
        return []
    scores = names.baseline.matched_on(names.scores)
    return [
        f"The score {name!r} looks like a code: {doubt}. Rows are then matched with the next code, "
        f"which can show a false gap. If it is one, {wording.use_within(name)}"
        for name, values in zip(scores, rows.covariates or [rows.score], strict=False)
        if name not in names.time_scores
        and (doubt := _doubt(name, values, rows, labelled.get(name, ())))
    ]
