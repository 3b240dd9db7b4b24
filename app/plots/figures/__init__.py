"""The figures, each a `Drawing` or a function of the arrays that it shows."""
