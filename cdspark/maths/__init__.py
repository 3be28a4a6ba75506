"""The mathematics, in NumPy. Nothing here imports Spark or matplotlib.

Rows go through `bucket` (one range of scores, all subpopulations at once), `merge` (all pieces
of each subpopulation) and `statistics`. Arrays in memory are the case of a single bucket.
"""
