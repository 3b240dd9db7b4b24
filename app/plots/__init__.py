"""Each figure, defined once: for the live page, the report and notebooks."""
