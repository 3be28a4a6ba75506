"""A run's tables of statistics and series, and the ways to look things up in them."""
