"""Band levels and their confidence intervals."""
