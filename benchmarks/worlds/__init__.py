"""Simulated tables whose two groups differ in every covariate, but not in their response."""
