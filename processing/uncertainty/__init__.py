"""Complex values per line with their uncertainty, and intervals."""
