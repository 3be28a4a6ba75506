"""Single values that a user typed, read without Spark."""

import re


def as_number(text: str) -> float | None:
    plain = re.sub(r",(?=\d\d?$)", ".", text.strip().replace("\u2212", "-"))
    return float(plain) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", plain) else None
