"""Runs on disk, through Spark, so that any Hadoop file system serves."""
