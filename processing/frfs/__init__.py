"""FRFs and their uncertainty."""
