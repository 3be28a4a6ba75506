"""The plan on Spark. `docs/architecture.md` explains it; `pipeline.compute` runs it.

Only what Spark Connect and Spark 3.5 offer is used, and no setting is read or changed.
"""
