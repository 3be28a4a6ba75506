"""Passes over the scattered rows for a chosen few: their diagrams, and how they overlap."""
