"""The plan on Spark, which `docs/architecture.md` follows through an example.

`pipeline` has the stages for a large table, and `one_task` the short way for a small one. Only what
Spark Connect and Spark 3.5 offer is needed, and no setting of the session is changed.
"""
