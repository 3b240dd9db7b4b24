"""The Validation and Set-up verdicts."""

from livetpa.analysis import Analysis
from livetpa.status import Verdict


class Verdicts:
    def judge(self, analysis: Analysis) -> tuple[Verdict, Verdict]:
        """Validation, then Set-up."""
        return Verdict.of(()), Verdict.of(())
