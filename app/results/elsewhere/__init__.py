"""FRFs that a job took from another job or from a file."""
