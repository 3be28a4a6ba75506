"""Finding the rows of totals and subtotals in a small table, and leaving them out."""
