"""Comparing like with like: strata, the correction of inexact matches, and what shows of both.

Before the plan, `strata` numbers the strata, `sampling` draws rows, and `fit` learns the response
from them. `matcher` holds all that, and marks each row with it. In the plan, `balance` and `widest`
add up what describes a result, and `legend` puts names to it.
"""
