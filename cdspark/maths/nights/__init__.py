"""Evidence over nights: `gaps` holds them, `weather` their spread, and `pooling` their test.

`docs/method.md` has the formulas, under "Pooled nights".
"""
