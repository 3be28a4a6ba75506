"""The compiled pass: `kernels.bucket` as loops that walk the sorted rows once. It needs numba.

The loops in `stepping` and `walking` hold no formula. `tracing` runs NumPy's own formulas on
symbols, and so writes them out for one step. `traced_terms` does that for a baseline, `loading`
compiles the two together, and `reducing` gives the same pieces as NumPy does.
"""
