"""Two levels of the response, side by side."""

import math

from cdspark.wording.formats import scores
from cdspark.wording.names import Names


def levels(
    observed: float, expected: float, names: Names, resolution: float = 0.0
) -> tuple[str, str]:
    """With the digits that show their difference, or one as large as `resolution`."""
    scale = 100 if names.is_share else 1
    values, gap = (
        (observed * scale, expected * scale),
        max(abs(observed - expected), resolution) * scale,
    )
    size = max(map(abs, values))
    if not 1e-4 <= size < 1e12:
        first, second = (text + "%" * names.is_share for text in scores(values, digits=2))
        return first, second
    decimals = math.ceil(-math.log10(min(max(gap / 8, size * 1e-14), size / 10)))
    first, second = (
        f"{value:,.{max(decimals, 0)}f}".replace("-", "−") + "%" * names.is_share
        for value in values
    )
    return first, second
