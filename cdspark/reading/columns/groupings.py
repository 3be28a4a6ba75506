"""From `by`, `cross` and `subpopulation` to the list of groupings."""

import math
from itertools import combinations

from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import Grouping
from cdspark.options import Options
from cdspark.schema import NAMED

# A subpopulation's id turns each label's 64-bit key by its position.
_WIDEST_CROSS = 63


def crosses(by: list[tuple[str, ...]], options: Options) -> list[tuple[str, ...]]:
    """The tuples of columns to group by, each set of columns once."""
    wanted = [tuple(dict.fromkeys(columns)) for columns in by]
    if options.cross > 1:
        columns = list(dict.fromkeys(column for columns in by for column in columns))
        sizes = range(1, min(options.cross, len(columns)) + 1)
        count = sum(math.comb(len(columns), size) for size in sizes)
        # Each grouping has at least one subpopulation, and nearly all have very many more.
        if count > max(options.max_subpopulations // 1000, 100):
            raise InputError(
                f"--cross {options.cross} of {len(columns)} columns gives {count:,} "
                "groupings, over the limit of one for every 1,000 of --max-subpopulations. "
                "Cross fewer, or raise it."
            )
        wanted += [cross for size in sizes for cross in combinations(columns, size)]
    if any(len(columns) > _WIDEST_CROSS for columns in wanted):
        raise InputError(f"A cross can have at most {_WIDEST_CROSS} columns.")
    unique: dict[frozenset[str], tuple[str, ...]] = {}
    for cross in wanted:
        unique.setdefault(frozenset(cross), cross)
    return list(unique.values())


def groupings(by: list[Grouping], options: Options) -> tuple[Grouping, ...]:
    """With the named subpopulations and, unless it is a screen, each whole dataset."""
    found = [*options.baseline.default_groupings, *by]
    found += [
        Grouping(NAMED, member=f"member_{index}", name=name)
        for index, name in enumerate(options.subpopulation)
    ]
    names = [grouping.by for grouping in found if not grouping.member] + [NAMED]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two groupings would both be called {name!r}. Rename a column.")
    return tuple(found)
