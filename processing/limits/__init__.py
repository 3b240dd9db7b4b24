"""Limit curves, and whether levels lie under them."""
