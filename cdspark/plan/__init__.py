"""The plan, which `docs/plan.md` follows through an example.

`table` says what the plan needs of its rows, and `on_spark` and `array_table` provide it.
`pipeline` has the stages for a large table, and `one_task` the short way for a small one. Only what
Spark Connect and Spark 3.5 offer is needed, and no setting of the session is changed.
"""
