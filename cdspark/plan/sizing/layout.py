"""Cutting a table into buckets of bounded size, and giving each a task."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cdspark.maths.groups import Groups
from cdspark.maths.records import Array, Observations
from cdspark.maths.segments import group_stably, segment_lengths, spread
from cdspark.maths.sorted_scores import ScoreIndex
from cdspark.maths.sums import centres
from cdspark.plan.sizing.sample import Sample
from cdspark.plan.wire.chunks import Keyed

# Buckets that are smaller than this share a partition, since a task has a cost of its own.
_FEWEST_PARTITION_ROWS = 50_000
# Datasets under this share of a bucket are packed together by hash, and are never cut.
_PACKED_SHARE = 8


def _paired(datasets: Array, scores: Array) -> Array:
    """Complex numbers sort by their real part, and then by their imaginary part."""
    pairs = np.empty(len(scores), np.complex128)
    pairs.real, pairs.imag = datasets, scores
    return pairs


@dataclass(frozen=True)
class Layout:
    """Buckets are numbered by dataset and then by score. The last stands for all small datasets."""

    # For each dataset that is cut: its key, its first bucket, and a typical response.
    keys: Array
    first_buckets: Array
    centres: Array
    # Each bucket's highest possible score, and its number of tasks.
    uppers: Array
    parts: Array
    partitions: int
    # Equal rows are common enough to be counted before the shuffle.
    sums_equal_rows: bool

    @property
    def is_cut(self) -> bool:
        return bool(len(self.keys))

    @property
    def packed_bucket(self) -> int:
        return len(self.uppers) - 1

    @property
    def longest(self) -> int:
        return int(segment_lengths(self.first_buckets, self.packed_bucket).max(initial=1))

    @cached_property
    def first_tasks(self) -> Array:
        first: Array = np.cumsum(self.parts) - self.parts
        return first

    @cached_property
    def bucket_of_task(self) -> Array:
        return np.repeat(np.arange(len(self.parts)), self.parts)

    @cached_property
    def dataset_of_bucket(self) -> Array:
        """The number among the cut datasets. The packed bucket follows them."""
        starts = np.append(self.first_buckets, self.packed_bucket)
        return spread(np.arange(len(starts)), starts, len(self.uppers))

    def buckets_of_dataset(self, dataset: int) -> range:
        return range(*np.searchsorted(self.dataset_of_bucket, [dataset, dataset + 1]))

    def dataset_numbers(self, keys: Array) -> Array:
        found = pd.Index(self.keys).get_indexer(keys)
        return np.where(found < 0, len(self.keys), found)

    def buckets(self, rows: Observations) -> Array:
        if not self.is_cut:
            return np.zeros(len(rows), dtype=np.int64)
        if rows.dataset is None:
            # Counting the bounds at or below a score, these count those that are below it.
            with np.errstate(over="ignore"):
                beyond = np.nextafter(self.uppers[:-2], np.inf)
            return ScoreIndex(beyond[beyond < np.inf], len(rows)).count_up_to(rows.score)
        wanted = _paired(self.dataset_numbers(rows.dataset), rows.score)
        return _paired(self.dataset_of_bucket, self.uppers).searchsorted(wanted)

    def buckets_after(self, scores: Array, beside: Array) -> Array:
        """The buckets of what lies just above these scores, in the datasets of other buckets."""
        wanted = _paired(self.dataset_of_bucket[beside], scores)
        return _paired(self.dataset_of_bucket, self.uppers).searchsorted(wanted, "right")

    def tasks(self, keyed: Keyed, buckets: Array) -> Array:
        if (self.parts <= 1).all():
            return buckets
        tasks = self.first_tasks[buckets]
        is_packed, is_spread = buckets == self.packed_bucket, self.parts[buckets] > 1
        shared = np.flatnonzero(is_spread & ~is_packed)
        tasks[shared] += keyed.take(shared).row_hashes() % self.parts[buckets[shared]]
        if keyed.rows.dataset is not None:
            tasks[is_packed] += keyed.rows.dataset[is_packed] % self.parts[-1]
        return tasks


def _cut(scores: Array, rows: int, bucket_rows: int) -> tuple[Array, Array]:
    """The upper bounds of one dataset's buckets, and the tasks that each needs."""
    if rows <= bucket_rows:
        return np.array([np.inf]), np.array([1])
    scores = np.sort(scores)
    count = math.ceil(rows / bucket_rows)
    quantiles = scores[np.arange(1, count) * len(scores) // count]
    values, repeats = np.unique(scores, return_counts=True)
    tasks = np.ceil(repeats * (rows / len(scores)) / bucket_rows).astype(np.int64)
    # A score that overfills a bucket gets one to itself, which several tasks share.
    heavy = (tasks > 1) & (repeats > 1)
    with np.errstate(over="ignore"):
        just_below = np.nextafter(values[heavy], -np.inf)
    uppers = np.unique(np.concatenate([quantiles, values[heavy], just_below, [np.inf]]))
    parts = np.ones(len(uppers), dtype=np.int64)
    parts[np.searchsorted(uppers, values[heavy])] = tasks[heavy]
    return uppers, parts


def _repeats_rows(sample: Sample, hashes: Array, bucket_rows: int) -> bool:
    """Whether counting equal rows saves much, or one row's copies would overfill a task."""
    if not sample.size:
        return False
    copies = Groups(hashes).sum(None).max()
    is_heavy = copies > 1 and copies * sample.table_rows / sample.size > bucket_rows / 4
    seen, in_table = sample.distinct(hashes)
    # Rows are counted within a chunk, which repeats at least as much as the smaller sample.
    return bool(
        is_heavy or seen < 0.7 * sample.size or in_table < min(sample.table_rows, bucket_rows) / 4
    )


def lay_out(sample: Sample, bucket_rows: int) -> Layout:
    rows, hashes = sample.keyed.rows, sample.keyed.row_hashes()
    sums_equal_rows = _repeats_rows(sample, hashes, bucket_rows)
    each = sample.table_rows / max(sample.size, 1)
    datasets = np.zeros(sample.size, np.int64) if rows.dataset is None else rows.dataset
    order, starts, keys = group_stably(datasets, sort=True)
    sizes = segment_lengths(starts, sample.size)
    is_cut = (sizes * each > bucket_rows / _PACKED_SHARE) & (sample.table_rows > bucket_rows)

    uppers, parts, typical = [], [], []
    for start, size in zip(starts[is_cut], sizes[is_cut], strict=True):
        own = order[start : start + size]
        # Copies of a row that will be counted take no room of their own.
        sent = Groups(hashes[own]).any(own) if sums_equal_rows else own
        bounds, tasks = _cut(rows.score[sent], round(len(sent) * each), bucket_rows)
        uppers.append(bounds)
        parts.append(tasks)
        typical.append(centres(np.sort(rows.response[own]), np.zeros(1, dtype=np.int64))[0])
    # The sample may have missed a dataset, so there is a task for it wherever there can be one.
    may_pack = rows.dataset is not None or not is_cut.any()
    packed_tasks = max(math.ceil(sizes[~is_cut].sum() * each / bucket_rows), may_pack)
    all_parts = np.concatenate([*parts, [packed_tasks]]).astype(np.int64)

    lengths = np.array([len(own) for own in uppers], dtype=np.int64)
    most = max(2, math.ceil(sample.table_rows / _FEWEST_PARTITION_ROWS))
    return Layout(
        keys[is_cut],
        np.cumsum(lengths) - lengths,
        np.array(typical),
        np.concatenate([*uppers, [np.inf]]),
        all_parts,
        min(int(all_parts.sum()), most),
        sums_equal_rows,
    )
