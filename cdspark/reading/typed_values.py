"""Single values that a user typed, read without Spark."""

import re

ZONE = r"(Z|UTC|[+-]\d\d(:?\d\d)?)"
ISO_TIME = rf"^\d{{4}}[-/]\d\d?[-/]\d\d?([ T]\d\d?:\d\d(:\d\d(\.\d+)?)? ?{ZONE}?)?$"


def as_number(text: str) -> float | None:
    plain = re.sub(r",(?=\d\d?$)", ".", text.strip().replace("\u2212", "-"))
    return float(plain) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", plain) else None
