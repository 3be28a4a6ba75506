"""The interface is kept, so the first number stays. A release that adds to it raises the second,
and one that only mends raises the third."""

__version__ = "1.2.0"
