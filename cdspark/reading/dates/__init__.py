"""Dates and times that arrive as text, in any ordinary spelling."""
