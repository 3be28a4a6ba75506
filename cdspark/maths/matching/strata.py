"""The strata of every dataset, numbered in the order in which they lie along the axis.

A stratum is the rows of a dataset with the same values of the `within` columns. With no such
column, a whole dataset is one stratum.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import segment_lengths, segment_starts

# Responses and covariates are multiplied by this before they are added, so that no sum overflows.
SHRINK = 2.0**-100
# The standard deviation of a normal distribution, over its interquartile range.
_SD_PER_IQR = 0.7413


@dataclass(frozen=True)
class Strata(Record):
    """Each stratum's key, size and sums."""

    # What marks its rows, and its dataset.
    key: Array
    dataset: Array
    # As counted, and as stored.
    rows: Array
    records: Array
    weight: Array
    # Σw² / (Σw)², over rows and, where there are clusters, over units.
    leverage: Array
    unit_leverage: Array | None
    # Of the shrunk responses, less one response that is the same for all strata.
    mean: Array
    mean_square: Array
    # Whether all its responses lie in [0, 1].
    is_share: Array
    # The shrunk covariates' means.
    covariates: tuple[Array, ...]
    # With tranches, which are then the first label: its lowest and highest value along the axis.
    ends: tuple[Array, ...] = ()


def add_up(rows: Observations, centre: float) -> Strata:
    """Each stratum's sums, from rows in memory. `plan.on_spark.matching` adds them up in SQL."""
    assert rows.stratum is not None
    groups, each = Groups(rows.stratum), np.ones(len(rows))
    if rows.weight is not None:
        # The census may have yet to refuse negative weights.
        each = np.abs(rows.weight) / np.abs(rows.weight).max()
    weight = each if rows.frequency is None else each * rows.frequency
    total, response = groups.sum(weight), rows.response * SHRINK - centre * SHRINK
    unit_leverage = None
    if rows.unit is not None:
        units = Groups(Groups(rows.unit).codes * groups.count + groups.codes)
        # Each copy of a row with no cluster is a unit of its own.
        in_unit = np.where(rows.unit & 1, each, units.sum(weight)[units.codes])
        unit_leverage = groups.sum(weight * in_unit) / total**2
    with np.errstate(over="ignore"):
        mean_square = groups.sum(weight * response * response) / total
    return Strata(
        key=groups.keys,
        dataset=np.zeros(groups.count, np.int64)
        if rows.dataset is None
        else groups.any(rows.dataset),
        rows=groups.sum(rows.frequency),
        records=groups.sum(None),
        weight=total,
        leverage=groups.sum(weight * each) / total**2,
        unit_leverage=unit_leverage,
        mean=groups.sum(weight * response) / total,
        mean_square=mean_square,
        is_share=groups.sum((rows.response < 0) | (rows.response > 1)) == 0,
        covariates=tuple(
            groups.sum(weight * (values * SHRINK)) / total for values in rows.covariates
        ),
        ends=() if rows.along is None else (groups.lowest(rows.along), groups.highest(rows.along)),
    )


def dataset_spans(strata: Strata) -> list[slice]:
    """Each dataset's slice of strata that are in order of dataset."""
    starts = segment_starts(strata.dataset)
    return list(map(slice, starts, starts + segment_lengths(starts, len(strata))))


def relative_means(strata: Strata) -> Array:
    """One dataset's means from 0 to 1, rounded so that the order of summation cannot show."""
    span = np.ptp(strata.mean)
    return np.round((strata.mean - strata.mean.min()) / (span or 1.0), 9)


def _means_give_the_order(strata: Strata) -> bool:
    """Whether the means differ so much that their noise cannot bend a curve.

    Where one group is noisier, the strata whose means came out high are those in which it came out
    high. In that order the curve would fall and then rise, with no true gap, by about
    0.4·sqrt(Σ standard errors²) / (the means' spread) times σ.
    """
    compared = strata.take((strata.rows > 1) & (strata.leverage < 1))
    if len(compared) < 2:
        return True
    with np.errstate(over="ignore", invalid="ignore"):
        variance = np.maximum(compared.mean_square - compared.mean**2, 0)
        errors = variance * compared.leverage / (1 - compared.leverage)
        spread = _SD_PER_IQR * np.ptp(np.quantile(compared.mean, [0.25, 0.75]))
        return bool(errors.sum() < spread**2)


def axis_order(strata: Strata, labels: pa.Table) -> Array:
    """The strata's order: by dataset, then by mean response if that is safe, then by label.

    Tranches go by their labels alone.
    """
    keys = pa.table([strata.dataset, *labels.columns], ["dataset", *labels.column_names])
    columns = [(name, "ascending") for name in keys.column_names]
    order = pc.sort_indices(keys, sort_keys=columns).to_numpy().astype(np.int64)
    by_label = strata.take(order)
    for span in dataset_spans(by_label) if labels.num_columns and not strata.ends else ():
        if _means_give_the_order(of_dataset := by_label.take(span)):
            order[span] = order[span][np.argsort(relative_means(of_dataset), kind="stable")]
    return np.asarray(order)
