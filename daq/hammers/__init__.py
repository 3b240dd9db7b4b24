"""Automatic hammers."""
