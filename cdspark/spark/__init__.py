"""What every layer above needs of Spark: its session, files, failures, caches and literals."""
