"""The Validation and Set-up verdicts."""
