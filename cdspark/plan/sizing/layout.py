"""Cutting a table into buckets of bounded size, and giving each a task."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.observations import Observations
from cdspark.maths.paper.sums import centres
from cdspark.maths.toolbox.axis import paired
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.maths.toolbox.segments import group_stably, segment_lengths, spread
from cdspark.maths.toolbox.sorted_scores import count_below
from cdspark.plan.sizing.sample import Sample

# Buckets that are smaller than this share a partition, since a task has a cost of its own.
_FEWEST_PARTITION_ROWS = 50_000
# Datasets under this share of a bucket are packed together by hash, and are never cut.
_PACKED_SHARE = 8
# Above the number of every stratum.
_LAST_STRATUM = 2**31 - 1


@dataclass(frozen=True)
class Layout:
    """Buckets are numbered by dataset and then along the axis. The last stands for all small
    datasets."""

    # For each dataset that is cut: its key, its first bucket, and a typical response.
    keys: Array
    first_buckets: Array
    centres: Array
    # Each bucket's highest possible stratum, if the axis has strata, and the highest score in that.
    last_strata: Array | None
    uppers: Array
    # How many tasks each bucket has.
    task_counts: Array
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
        first: Array = np.cumsum(self.task_counts) - self.task_counts
        return first

    @cached_property
    def bucket_of_task(self) -> Array:
        return np.repeat(np.arange(len(self.task_counts)), self.task_counts)

    @cached_property
    def dataset_of_bucket(self) -> Array:
        """The number among the cut datasets. The packed bucket follows them."""
        starts = np.append(self.first_buckets, self.packed_bucket)
        return spread(np.arange(len(starts)), starts, len(self.uppers))

    @cached_property
    def block_of_bucket(self) -> Array:
        """See `kernels.pieces.BucketPlace`. A block ends at a bucket with no highest score."""
        ends_block = self.uppers == np.inf
        return np.asarray(np.cumsum(ends_block) - ends_block)

    def buckets_of_dataset(self, dataset: int) -> range:
        return range(*np.searchsorted(self.dataset_of_bucket, [dataset, dataset + 1]))

    def buckets_of_block(self, block: int) -> range:
        return range(*np.searchsorted(self.block_of_bucket, [block, block + 1]))

    def dataset_numbers(self, keys: Array) -> Array:
        found = pd.Index(self.keys).get_indexer(keys)
        return np.where(found < 0, len(self.keys), found)

    def buckets(self, rows: Observations) -> Array:
        if not self.is_cut:
            return np.zeros(len(rows), dtype=np.int64)
        if self.last_strata is not None:
            return self._buckets_in_strata(rows, self.last_strata)
        if rows.dataset is None:
            return count_below(self.uppers[:-2], rows.score)
        wanted = paired(self.dataset_numbers(rows.dataset), rows.score)
        return paired(self.dataset_of_bucket, self.uppers).searchsorted(wanted)

    def _buckets_in_strata(self, rows: Observations, last_strata: Array) -> Array:
        assert rows.stratum is not None
        datasets = 0 if rows.dataset is None else self.dataset_numbers(rows.dataset)
        wanted = datasets * (_LAST_STRATUM + 1.0) + rows.stratum
        bounds = self.dataset_of_bucket * (_LAST_STRATUM + 1.0) + last_strata
        buckets: Array = bounds.searchsorted(wanted)
        cut = np.flatnonzero(self.uppers.take(buckets) < np.inf)
        buckets[cut] = paired(bounds, self.uppers).searchsorted(
            paired(wanted[cut], rows.score[cut])
        )
        return buckets

    def buckets_after(self, scores: Array, beside: Array) -> Array:
        """The buckets of what lies just above these scores, in the blocks of other buckets."""
        wanted = paired(self.block_of_bucket[beside], scores)
        return paired(self.block_of_bucket, self.uppers).searchsorted(wanted, "right")

    def tasks(self, keyed: Keyed, buckets: Array) -> Array:
        if (self.task_counts <= 1).all():
            return buckets
        tasks = self.first_tasks[buckets]
        is_packed, is_spread = buckets == self.packed_bucket, self.task_counts[buckets] > 1
        shared = np.flatnonzero(is_spread & ~is_packed)
        tasks[shared] += keyed.take(shared).row_hashes() % self.task_counts[buckets[shared]]
        if keyed.rows.dataset is not None:
            tasks[is_packed] += keyed.rows.dataset[is_packed] % self.task_counts[-1]
        return tasks


@dataclass(frozen=True)
class _Cuts(Record):
    """The upper ends and the numbers of tasks of some buckets, which become part of a `Layout`."""

    last_strata: Array
    uppers: Array
    task_counts: Array


def _uncut(last_stratum: int = _LAST_STRATUM, tasks: int = 1) -> _Cuts:
    return _Cuts(np.array([last_stratum]), np.array([np.inf]), np.array([tasks]))


def _cut(scores: Array, rows: int, bucket_rows: int, stratum: int = _LAST_STRATUM) -> _Cuts:
    """One block, from a sample of its rows."""
    if rows <= bucket_rows:
        return _uncut(stratum)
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
    task_counts = np.ones(len(uppers), dtype=np.int64)
    task_counts[np.searchsorted(uppers, values[heavy])] = tasks[heavy]
    return _Cuts(np.full(len(uppers), stratum), uppers, task_counts)


def _cut_strata(strata: Array, scores: Array, each: float, bucket_rows: int) -> _Cuts:
    """Whole strata share a bucket, and one that overfills it is a block of its own. A sampled
    row stands for `each`."""
    order = np.argsort(strata)
    strata, scores = strata[order], scores[order]
    room, start = max(int(bucket_rows / each), 1), 0
    blocks: list[_Cuts] = []
    while start + room < len(strata):
        overflowing = int(strata[start + room])
        first, stop = strata.searchsorted([overflowing, overflowing + 1]).tolist()
        if not blocks or blocks[-1].last_strata[-1] < overflowing - 1:
            blocks.append(_uncut(overflowing - 1))
        if first == start:
            rows = round((stop - first) * each)
            blocks.append(_cut(scores[first:stop], rows, bucket_rows, overflowing))
        start = stop if first == start else first
    return concatenate([*blocks, _uncut()])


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


def lay_out(sample: Sample, bucket_rows: int, by_stratum: bool = False) -> Layout:
    rows, hashes = sample.keyed.rows, sample.keyed.row_hashes()
    sums_equal_rows = _repeats_rows(sample, hashes, bucket_rows)
    each = sample.table_rows / max(sample.size, 1)
    datasets = np.zeros(sample.size, np.int64) if rows.dataset is None else rows.dataset
    order, starts, keys = group_stably(datasets, sort=True)
    sizes = segment_lengths(starts, sample.size)
    is_cut = (sizes * each > bucket_rows / _PACKED_SHARE) & (sample.table_rows > bucket_rows)

    cuts, typical = [], []
    for start, size in zip(starts[is_cut], sizes[is_cut], strict=True):
        of_dataset = order[start : start + size]
        # Copies of a row that will be counted take no room of their own.
        sent = Groups(hashes[of_dataset]).any(of_dataset) if sums_equal_rows else of_dataset
        cuts.append(
            _cut_strata(rows.stratum[sent], rows.score[sent], each, bucket_rows)
            if by_stratum and rows.stratum is not None
            else _cut(rows.score[sent], round(len(sent) * each), bucket_rows)
        )
        typical.append(centres(np.sort(rows.response[of_dataset]), np.zeros(1, dtype=np.int64))[0])
    # The sample may have missed a dataset, so there is a task for it wherever there can be one.
    may_pack = rows.dataset is not None or not is_cut.any()
    packed_tasks = max(math.ceil(sizes[~is_cut].sum() * each / bucket_rows), may_pack)
    whole = concatenate([*cuts, _uncut(tasks=int(packed_tasks))])

    lengths = np.array(list(map(len, cuts)), dtype=np.int64)
    most = max(2, math.ceil(sample.table_rows / _FEWEST_PARTITION_ROWS))
    return Layout(
        keys[is_cut],
        np.cumsum(lengths) - lengths,
        np.array(typical),
        whole.last_strata if by_stratum else None,
        whole.uppers,
        whole.task_counts,
        min(int(whole.task_counts.sum()), most),
        sums_equal_rows,
    )
