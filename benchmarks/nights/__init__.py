"""Simulated tables, called nights. Each module has `QUIET` ones, and may have `PLANTED` ones."""
