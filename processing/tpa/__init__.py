"""Transfer path analysis line by line: forces, coupling and paths."""
