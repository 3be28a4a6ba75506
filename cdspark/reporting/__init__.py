"""Gathering from a run what its summary and its pages show. `report` then draws them."""
