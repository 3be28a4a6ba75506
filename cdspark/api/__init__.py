"""The public functions and classes, which join reading, the plan, storage and the plots."""
