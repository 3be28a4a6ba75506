"""Computing the mathematics for many subpopulations at once, on rows that may be cut into buckets.

A `population` is one bucket's sorted rows. `bucket` reduces it to `pieces` of curves, and `merge`
joins those and has them described. `in_memory` is the case of a single bucket. This is all NumPy:
arrays, the driver and the workers run the same code.
"""
