"""The Python stages, in order: scatter, crossings, buckets, units, merge."""
