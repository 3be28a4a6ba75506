"""The mathematics, in NumPy. Nothing here imports Spark or matplotlib.

- `paper`: the equations of Tygert's paper. Start here.
- `significance`: from the Kuiper statistic to a p-value that can be trusted.
- `findings`: which flagged rows explain the others, and where each deviates most.
- `matching`: strata, and the correction of inexact matches.
- `toolbox`: fast operations on arrays, with no statistics in them.
"""
