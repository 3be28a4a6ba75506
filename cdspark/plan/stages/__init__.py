"""The Python stages, in order: dispatch, crossings, buckets, units, merge."""
