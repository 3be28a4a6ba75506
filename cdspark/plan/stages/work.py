"""What every stage is told."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from cdspark.kernels.keyed_rows import Grouping, Keyed, Membership
from cdspark.kernels.method import Method
from cdspark.maths.matching.legend import Legend
from cdspark.maths.matching.matcher import Matcher
from cdspark.maths.toolbox.records import Array
from cdspark.plan.sizing.tasks import Sizes
from cdspark.question.shape import Shape


@dataclass(frozen=True)
class Work:
    shape: Shape
    method: Method
    sizes: Sizes
    matcher: Matcher | None
    # If only some subpopulations are wanted: their ids, by grouping.
    wanted: Mapping[Grouping, Array] | None = None

    @property
    def legend(self) -> Legend | None:
        return self.matcher.legend if self.matcher else None

    @property
    def wanted_ids(self) -> Array | None:
        return None if self.wanted is None else np.concatenate(list(self.wanted.values()))

    @property
    def covering_grouping(self) -> int | None:
        """The baseline's `covering_grouping`, among those that are wanted whole."""
        whole = self.shape.groupings if self.wanted is None else ()
        return self.method.baseline.covering_grouping(whole)

    def memberships(self, keyed: Keyed) -> Iterator[Membership]:
        groupings, ids = list(self.wanted or self.shape.groupings), self.wanted_ids
        for membership in self.method.baseline.memberships(keyed, groupings):
            yield membership if ids is None else membership.only(ids)
