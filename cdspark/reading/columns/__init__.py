"""From the columns and expressions that the user names, to the rows of the plan."""
