"""Recordings as sets of named signals: the form that all readers give, and what is done with it."""
