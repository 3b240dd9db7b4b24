"""The live test: it publishes views to its displays, and takes their commands."""
