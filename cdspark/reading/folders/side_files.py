"""Telling by their names which of a folder's files are not its rows.

A *place* is a file's path inside the folder that was given.
"""

import re

from cdspark.reading.sources import file_formats
from cdspark.spark.files import is_hidden

# Writers and desktops leave these in every folder, so no note mentions them.
_MARKERS = re.compile(
    r"(^|/)(_SUCCESS|_(started|committed)_[^/]*|_(common_)?metadata|desktop\.ini|Thumbs\.db"
    r"|[^/]*(\.crc|_\$folder\$)|(\._|~\$)[^/]*)$|(^|/)(_spark_metadata|__MACOSX|\.git)/"
)
_SIDE_FILES = re.compile(
    r"(^|/)(_?(readme|licen[sc]e|changelog)(\.txt)?|_?(schema|metadata)\.(json|txt)"
    r"|[^/.]*manifest|_?manifest\.json|[0-9a-f-]{36}-manifest\.csv)$"
    r"|\.(manifest|metadata|schema|avsc|checksum|md5|sha\d*|lock|done|ok|ini|properties|ya?ml|toml"
    r"|md|rst|pdf|docx?|html?|png|jpe?g|svg|sql|py|sh|r|ipynb)$",
    re.IGNORECASE,
)
_UNFINISHED = re.compile(
    r"(^|/)_temporary/|\.(tmp|temp|inprogress|pending|partial|crdownload|_COPYING_)$"
)
_BACKUPS = re.compile(r"(\.(bak|old|orig)|~)$")
_OWN_OUTPUT = re.compile(
    r"(^|/)((runs|statistics|series|diagrams|reports)/run_id=\d{8}T|alerts/about="
    r"|acknowledgements/id=\d{8}T)"
)
_REASONS = {
    _OWN_OUTPUT: "cdspark's own output",
    _UNFINISHED: "not finished by its writer",
    _BACKUPS: "a backup",
    _SIDE_FILES: "a manifest or another side file",
}


def is_marker(place: str) -> bool:
    is_dotted = any(part.startswith(".") for part in place.split("/"))
    return bool(_MARKERS.search(place)) or (is_dotted and not file_formats.by_name(place))


def why_not_data(place: str) -> str | None:
    """The reason to leave a file out, for a note. None if it is taken for data."""
    *folders, name = place.split("/")
    for pattern, reason in _REASONS.items():
        if pattern.search(place):
            return reason
    if name.startswith(".") or any(map(is_hidden, folders)):
        return "hidden by a dot, or in a folder whose name starts with _"
    return None
