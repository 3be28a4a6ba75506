"""Benchmarks and simulations. Run them as modules from the checkout; see `docs/performance.md`."""
