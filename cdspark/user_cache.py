"""A folder for what makes later runs start sooner. Anything in it may be deleted at any time."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path


def cache_folder() -> Path | None:
    """The user's own, or None if there is none to write to.

    What is kept there gets run, so nobody else may be able to change it.
    """
    user = os.getuid() if hasattr(os, "getuid") else 0
    usual = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (Path(usual, "cdspark"), Path(tempfile.gettempdir(), f"cdspark-{user}")):
        with suppress(OSError):
            if folder.is_absolute():
                folder.mkdir(0o700, parents=True, exist_ok=True)
                found = folder.lstat()
                is_private = found.st_uid == user and not found.st_mode & 0o022
                if (is_private or os.name == "nt") and os.access(folder, os.W_OK):
                    return folder
    return None
