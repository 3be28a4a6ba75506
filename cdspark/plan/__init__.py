"""The plan, which `docs/plan.md` follows through an example.

`table` says what the plan needs of its rows, and `on_spark` and `array_table` provide it.
`pipeline` has the stages for a large table, and `one_task` the short way for a small one. Only what
Spark Connect and Spark 3.5 offer is needed, and no setting of the session is changed.

Why it is built this way:

- Three operations. The stages ask only to map each partition, to deliver by address and to collect
  (`plan/table.py`). Spark provides those in `plan/on_spark`, and the tests provide them with lists,
  to drive the same stages in memory.
- Parcels. Spark charges for each cell that it shuffles or hands to Python. So rows become Arrow
  once, and travel as binary parcels from then on. Each format has a module in `plan/wire`.
- Nothing is noted for each chunk and bucket. That would grow with the square of the table. Hence
  the survey.
- `mapInArrow` for the stages. They reduce thousands of subpopulations in one NumPy call. A grouped
  UDF would sort in the JVM, pay a call for each subpopulation, and need each to fit a task.
- A grouped pandas UDF for diagrams. Those are of a chosen few, and each group is one (dataset,
  subpopulation), or one bucket of it if it has over a million rows.
- Window functions rank several covariates, one range of values to a task.
- Workers keep the memory that they free (`spark/memory.py`), since faulting it in again can cost
  more than the arithmetic.
- Caches are never required. Where they are refused or lost, the dispatch runs again for each of its
  readers. Stamps with a row count and a checksum then show whether the source has changed.
- Labels are 64-bit hashes between the dispatch and the merge. Two subpopulations with the same hash
  are an error, and never merge. Those that the sample knows are shuffled as codes of one or two
  bytes. A task codes each column once, and a pair's codes are a multiplication away
  (`maths/toolbox/factors.py`).
- Few labels are codes from the start (`plan/on_spark/label_codes.py`), since handing Python text
  for each row costs more than reducing it.
- Workers freeze their imports (`spark/memory.py`), since Python would otherwise search them for
  garbage after every task.
"""
