"""Fast operations on arrays: records of columns, segments, groups, sorting and searching."""
