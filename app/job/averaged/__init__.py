"""Averaged FRFs from files: matched to channels and points, converted, and stored."""
