"""Passes over the dispatched rows for a chosen few: their diagrams, and how they intersect."""
