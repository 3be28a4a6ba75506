"""Noticing rows that a join has repeated, which would otherwise count as independent."""

import shlex
from collections.abc import Iterator

import numpy as np

from cdspark.checks.evidence import Seen
from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.toolbox.groups import scrambled
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import segment_lengths, segment_starts

_ENOUGH_ROWS, _FEWEST_DIFFERENCES, _NOTABLE_SHARE = 50_000, 30, 0.1


def _scores(keyed: Keyed) -> Array:
    return keyed.rows.as_drawn().score if keyed.rows.stratum is None else keyed.rows.score


def _ties_agree_too_well(scores: Array, responses: Array) -> bool:
    """Two rows with one score should differ in their responses about as often as neighbours do."""
    order = np.random.default_rng(0).permutation(len(scores))
    order = order[np.argsort(scores[order], kind="stable")]
    starts, responses = segment_starts(scores[order]), responses[order]
    is_tie = segment_lengths(starts, len(scores))[:-1] > 1
    first, following = starts[:-1][is_tie], starts[1:][is_tie]
    within, between = (np.sum(responses[first] != responses[own]) for own in (first + 1, following))
    return bool(between >= max(_FEWEST_DIFFERENCES, 3 * within))


def notes_on_repeats(seen: Seen) -> Iterator[str]:
    keyed = seen.keyed
    if keyed.rows.unit is not None or keyed.rows.frequency is not None:
        return
    # Whole ties are drawn, so that repeats stay together.
    parts = -(-len(keyed.rows) // _ENOUGH_ROWS)
    keyed = (
        keyed.take(scrambled(_scores(keyed).view(np.int64)) % parts == 0) if parts > 1 else keyed
    )
    if len(keyed.rows) < 2 or not _ties_agree_too_well(_scores(keyed), keyed.rows.response):
        return
    sizes = np.unique(keyed.row_hashes(), return_counts=True)[1]
    share, sampled = sizes[sizes > 1].sum() / sizes.sum(), len(seen.keyed.rows) / seen.census.used
    if share < _NOTABLE_SHARE * sampled:
        return
    amount = "Most" if share > 0.5 else "Many"
    column = seen.find_identifier and seen.find_identifier(len(sizes) * parts)
    cluster = shlex.quote(column) if column else "and the column that identifies what was repeated"
    yield (
        f"{amount} rows are exact repeats in the columns that are used, as after a join. Each "
        "counts as independent evidence, which raises false flags. Remove the repeats, or give "
        f"--cluster {cluster}"
    )
