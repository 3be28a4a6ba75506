"""The plan's `Table` and `Partitions` on Spark. No other part of the plan imports pyspark."""
