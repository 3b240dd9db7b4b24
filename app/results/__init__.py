"""What a job's records add up to: levels, verdicts, advice and arrays."""
