"""Running a job: compute, rank, detail, store and compare with the history, each of them once."""
