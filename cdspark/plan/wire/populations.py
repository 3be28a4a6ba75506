"""The populations that the plan works on, and who the members are in each.

A comparison needs bins within each subpopulation. So each grouping gets a copy of the rows in which
its subpopulations are the datasets, and the group is their one membership.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cdspark.maths.memory import Membership
from cdspark.plan.wire.chunks import Keyed
from cdspark.spark.rows import IN_GROUP, Grouping, Shape

_WHOLE = Grouping(None)


def copies(keyed: Keyed, shape: Shape) -> Iterator[Keyed]:
    """The copy for whole datasets keeps their keys and all labels. Details are read from it."""
    if not shape.compares:
        yield keyed
        return
    # With this taken off its key, a copy's whole dataset has the id of the subpopulation.
    offset = _WHOLE.first_id()
    for grouping in shape.groupings:
        ids, included = keyed.membership(grouping)
        keys = {
            name: own if grouping == _WHOLE or name == IN_GROUP else np.zeros(len(own), own.dtype)
            for name, own in keyed.keys.items()
        }
        # No unit may span datasets, and its last bit has a meaning.
        unit = None if keyed.rows.unit is None else keyed.rows.unit ^ (ids & -2)
        copy = Keyed(replace(keyed.rows, dataset=ids ^ offset, unit=unit), keys)
        if included is None or included.any():
            yield copy if included is None else copy.take(included)


def memberships(copy: Keyed, shape: Shape) -> Iterator[Membership]:
    if shape.compares:
        yield Membership(copy.ids(_WHOLE), copy.keys[IN_GROUP])
    else:
        yield from map(copy.membership, shape.groupings)
