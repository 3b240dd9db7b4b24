"""Recordings made elsewhere."""
