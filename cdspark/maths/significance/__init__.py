"""From a curve to a p-value. `docs/method.md` explains each correction.

`whole_noise` says how much a curve swings by chance, and how much its members do: by `scatter` for
independent rows, and by `units` for clusters. `testing` runs the tests. Kuiper's takes its tail
from `brownian`, and allows for skew in `p_values`. The other is in `curve_end`. `intervals` says
how sure a gap's size is, and `power` what size the tests could have seen.
"""
