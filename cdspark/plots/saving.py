"""Figures as files and as parts of a page."""

import base64
import hashlib
import io
import re
import warnings
from pathlib import Path
from typing import IO

import matplotlib
from matplotlib.figure import Figure

from cdspark.plots import style

_NAME_BYTES = 120


def blank_figure(size: tuple[float, float] = style.SIZE) -> Figure:
    """A figure that pyplot does not know of, so it needs no display and is never left open."""
    return Figure(figsize=size, layout="constrained")


def file_stem(*labels: str | None) -> str:
    """A safe name for any labels. The hash keeps different labels in different files."""
    words = re.sub(r"[\W_]+", "-", " ".join(label or "" for label in labels)).strip("-")
    readable = words.encode()[:_NAME_BYTES].decode(errors="ignore") or "all"
    return f"{readable}-{hashlib.sha256(repr(labels).encode()).hexdigest()[:6]}"


def save(figure: Figure, target: Path | IO[bytes], kind: str) -> None:
    # In SVG, text stays text, so the viewer's fonts draw scripts that matplotlib's lack.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(target, format=kind, dpi=130)


def as_data_uri(figure: Figure, kind: str) -> str:
    content = io.BytesIO()
    save(figure, content, kind)
    subtype = "svg+xml" if kind == "svg" else kind
    return f"data:image/{subtype};base64,{base64.b64encode(content.getvalue()).decode()}"
