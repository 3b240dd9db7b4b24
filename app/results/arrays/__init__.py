"""A job's results under their exported names."""

from livetpa.results.arrays.mapping import CONVENTIONS, Arrays

__all__ = ["CONVENTIONS", "Arrays"]
