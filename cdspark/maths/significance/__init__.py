"""From the Kuiper statistic to a p-value. `docs/method.md` explains each correction.

`testing` is the whole test. It takes its tail from `brownian`, allows for skew in `p_values`, and
for more variance than expected in `scatter` (independent rows) or `units` (clusters). `intervals`
says how sure a deviation's size is, and `power` what size the test could have seen.
"""
