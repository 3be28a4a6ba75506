"""Opening a source as a DataFrame."""
