"""The stop rule, and the advice on what to measure next."""
