"""Which findings are new, who has been told of them, and which are acknowledged.

`known` has the one rule for what is new. `changes` applies it to the date before, and `told` to all
that was ever sent.
"""
