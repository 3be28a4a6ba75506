"""Deciding, from a count and a sample, what each task takes on. No result depends on it."""
