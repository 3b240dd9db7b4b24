"""The advice, the limits and the status, in words."""
