"""The Validation and Set-up verdicts: the faults that an interval from repeats can't show."""

from livetpa.results.checks.findings import Findings, judge

__all__ = ["Findings", "judge"]
