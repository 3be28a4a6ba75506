"""For tools that still call this file. All metadata is in pyproject.toml."""

from setuptools import setup

setup()
