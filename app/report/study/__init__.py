"""The pages of `predict` and `compare`."""
