"""One run, from a question to its finished `Analysis`.

`computing.analyse` is the whole way. `preparing` makes any rows ready, and `routes` computes them.
"""
