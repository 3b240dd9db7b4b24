"""The full screen, drawn from a view as rows of text."""
