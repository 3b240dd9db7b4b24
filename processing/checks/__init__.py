"""Figures that show a faulty set-up."""
