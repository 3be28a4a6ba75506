"""Reliability diagrams of a chosen few populations."""
