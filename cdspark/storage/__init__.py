"""Runs on disk, through Spark alone, so that any Hadoop file system serves."""
