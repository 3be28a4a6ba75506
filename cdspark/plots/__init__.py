"""Figures. They draw what they are given, and never touch Spark."""
