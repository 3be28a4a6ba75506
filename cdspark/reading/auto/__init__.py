"""Choosing the columns to screen, and turning numbers, dates and rare values into labels."""
