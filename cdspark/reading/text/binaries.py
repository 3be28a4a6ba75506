"""Saying what a file is, when it is not text."""

import re
from contextlib import suppress

import puremagic

from cdspark.errors import InputError
from cdspark.reading.text.decoding import unicode_encoding

_LOOKED_AT = 4096
# Hive separates fields and their parts with the first three control characters.
_CONTROL = re.compile(r"[\x00\x04-\x08\x0e-\x19]")
# Formats of data that puremagic lacks, and documents that may start as text.
_KINDS = {
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"\x89HDF": "an HDF5 file",
    rb"RD[XA][23]\n|X\n\0\0": "an R data file",
    rb"\x93NUMPY": "a NumPy array",
    rb"SEQ[\x01-\x06]|RCF\x01": "a Hadoop sequence file",
    rb"PAR1[\0-\x1f]": "a Parquet file",
    rb"%PDF-": "a PDF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html|table)[\s>]": "an XML or HTML document",
}


def _kind(head: bytes, encoding: str | None) -> str | None:
    for start, kind in _KINDS.items():
        if re.match(start, head):
            return kind
    text = head[:_LOOKED_AT].decode(encoding or unicode_encoding(head) or "latin-1", "replace")
    if len(_CONTROL.findall(text)) <= len(text) / 100:
        return None
    with suppress(puremagic.PureError, IndexError):
        return f"a binary file ({puremagic.magic_string(head)[0].name})"
    return "a binary file of an unknown kind"


def refuse_binary(head: bytes, name: str, encoding: str | None) -> None:
    if kind := _kind(head, encoding):
        raise InputError(
            f"{name} is {kind}, not delimited text. Save it as Parquet or CSV, or give Spark's "
            "--format for it. In Python, you can pass a DataFrame that you have read from it."
        )
