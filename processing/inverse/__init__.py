"""The inverse of an FRF matrix."""
