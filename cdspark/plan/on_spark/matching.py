"""Learning how to match a table's rows: one pass for its strata, and one for the fit's sample.

Both give what `maths.matching` works out for rows in memory.
"""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.arrow_types import as_text
from cdspark.errors import CdsparkError, InputError
from cdspark.maths.matching.matcher import Matcher, MatchRequest, build
from cdspark.maths.matching.sampling import DRAW_BITS, Lottery, Profiles
from cdspark.maths.matching.strata import SHRINK, Strata
from cdspark.maths.toolbox.records import Array
from cdspark.spark.arrow import fetch, to_frame
from cdspark.spark.rows import Rows, key_of

# The driver and every worker hold about 100 bytes for each.
MOST_STRATA = 5_000_000
# A draw aims at this many times its quota, so that a second one is rarely needed.
_SURPLUS = 1.2
_ENDS = {"lowest": F.min, "highest": F.max}


class _Terms:
    """What is added up of each usable row. Any one row gives the centre and the unit of weight."""

    def __init__(self, rows: Rows, centre: float, weight: float) -> None:
        self.rows, self.centre = rows, centre
        # The census has yet to refuse negative weights.
        self.each = F.abs(F.col("weight") / weight) if rows.weighted else F.lit(1.0)
        self.weight = self.each * rows.frequency()
        self.response = F.col("response") * SHRINK - centre * SHRINK

    def weights(self, power: int) -> Column:
        """Σ wᵏ. Spark adds up equal sums only once."""
        if power and self.rows.weighted:
            return F.sum(self.weight * self.each ** (power - 1))
        return F.sum("count") if self.rows.counted else F.count("*").cast("double")

    def sums(self) -> dict[str, Column]:
        """The sums that `Strata` and `Profiles` share, before they become means."""
        return {
            "rows": self.weights(0),
            "weight": self.weights(1),
            "mean": F.sum(self.weight * self.response),
        }


def _aggregated(frame: DataFrame, keys: list[str], sums: dict[str, Column]) -> DataFrame:
    return frame.groupBy(*keys).agg(*(total.alias(name) for name, total in sums.items()))


def _stratum_sums(terms: _Terms) -> tuple[DataFrame, list[str]]:
    """A row of sums for each stratum, and the names of those sums."""
    rows, weight, keys = terms.rows, terms.weight, [*terms.rows.datasets, *terms.rows.within]
    sums = terms.sums() | {
        "records": F.count("*").cast("double"),
        "leverage": terms.weights(2),
        "mean_square": F.sum(weight * terms.response * terms.response),
        "outside": F.count_if(~F.col("response").between(0, 1)).cast("double"),
    }
    sums |= {f"sum_{name}": F.sum(weight * (F.col(name) * SHRINK)) for name in rows.covariates}
    ends = {name: end("along") for name, end in _ENDS.items() if "along" in rows.extras}
    if not rows.within or not rows.clustered:
        return _aggregated(rows.frame, keys, sums | ends), [*sums, *ends]
    of_units = _aggregated(rows.frame, [*keys, "cluster"], sums | ends)
    # Each row with no cluster is a unit of its own.
    square = F.when(F.isnull("cluster"), F.col("leverage")).otherwise(F.col("weight") ** 2)
    sums = {name: F.sum(name) for name in sums} | {"unit_leverage": F.sum(square)}
    sums |= {name: _ENDS[name](name) for name in ends}
    return _aggregated(of_units, keys, sums), list(sums)


def _strata(terms: _Terms) -> tuple[Strata, pa.Table]:
    """The table's strata on the driver, and their labels."""
    rows, (frame, names) = terms.rows, _stratum_sums(terms)
    keys = {"key": key_of([*rows.datasets, *rows.within]), "dataset": rows.dataset_key()}
    frame = frame.withColumns(keys | {name: F.col(name).cast("string") for name in rows.within})
    columns = dict.fromkeys(keys, "bigint") | dict.fromkeys(rows.within, "string")
    table = fetch(frame.limit(MOST_STRATA + 1), columns | dict.fromkeys(names, "double"))
    if len(table) > MOST_STRATA:
        raise InputError(
            f"There are over {MOST_STRATA:,} strata, more than a run can hold. Give --within "
            "fewer or coarser columns, or split the table with --filter."
        )
    sums = {name: table.column(name).to_numpy() for name in (*keys, *names)}
    if pd.Index(sums["key"]).has_duplicates:
        raise CdsparkError("Two strata have the same 64-bit hash. Reorder the --within columns.")
    total = sums["weight"]
    strata = Strata(
        key=sums["key"],
        dataset=sums["dataset"],
        rows=sums["rows"],
        records=sums["records"],
        weight=total,
        leverage=sums["leverage"] / total**2,
        unit_leverage=sums["unit_leverage"] / total**2 if "unit_leverage" in sums else None,
        mean=sums["mean"] / total,
        mean_square=sums["mean_square"] / total,
        is_share=sums["outside"] == 0,
        covariates=tuple(sums[f"sum_{name}"] / total for name in rows.covariates),
        ends=tuple(sums[name] for name in _ENDS if name in sums),
    )
    labels = {name: as_text(table.column(name).combine_chunks()) for name in rows.within}
    return strata, pa.table(labels)


def _profiles_under(terms: _Terms, strata: Strata, lottery: Lottery, limits: Array) -> Profiles:
    rows, chosen = terms.rows, np.flatnonzero(limits > 0)
    columns = {"stratum": strata.key, "salt": lottery.salt, "limit": limits * 2**DRAW_BITS}
    table = pa.table(
        {name: column[chosen] for name, column in columns.items()} | {"number": chosen}
    )
    schema = "stratum bigint, salt bigint, limit double, number bigint"
    frame = rows.frame.join(
        F.broadcast(to_frame(rows.frame.sparkSession, table, schema)), "stratum"
    )
    draw = F.xxhash64(F.lit(lottery.seed).cast("long"), "salt", *rows.covariates)
    frame = frame.where(draw.bitwiseAND(2**DRAW_BITS - 1) < F.col("limit"))
    sums = terms.sums()
    kinds = {"number": "bigint"} | dict.fromkeys((*rows.covariates, *sums), "double")
    found = fetch(_aggregated(frame, ["number", *rows.covariates], sums), kinds)
    fetched = {name: found.column(name).to_numpy() for name in kinds}
    covariates = tuple(fetched[name] for name in rows.covariates)
    return Profiles(
        fetched["number"],
        covariates,
        fetched["rows"],
        fetched["weight"],
        fetched["mean"] / fetched["weight"],
    )


def _draw(terms: _Terms, strata: Strata, lottery: Lottery) -> Profiles:
    """Equal rows make one profile, so a dataset may need a larger share than its size suggests."""
    shares = _SURPLUS * lottery.quota / np.bincount(lottery.dataset, strata.records)
    while True:
        profiles = _profiles_under(terms, strata, lottery, lottery.limits(np.minimum(shares, 1)))
        found = np.bincount(lottery.dataset[profiles.stratum], None, len(shares))
        is_short = (found < lottery.quota) & (shares < 1)
        if not is_short.any():
            return profiles
        shares *= np.where(is_short, _SURPLUS * lottery.quota / np.maximum(found, 1), 1)


def learn(rows: Rows, request: MatchRequest) -> Matcher | None:
    """Learn how to match the rows, in two aggregations. None if no row is usable."""
    rows = rows.usable().as_rates()
    first = rows.frame.select("response", "weight" if rows.weighted else F.lit(1.0)).take(1)
    if not first:
        return None
    terms = _Terms(rows, *first[0])
    strata, labels = _strata(terms)
    return (
        build(strata, labels, terms.centre, partial(_draw, terms), request) if len(strata) else None
    )
