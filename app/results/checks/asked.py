"""Which verdicts a plan asks for."""

from livetpa.plan.model import Plan
from livetpa.results.status import Status


def unmet(plan: Plan, status: Status) -> list[str]:
    """The verdicts that fail, and those that the plan asks for and the records don't yet give.

    With `stop = "limits"`, Limits takes the place of Precision.
    """
    running = [c for c in plan.conditions if c.kind == "steady" or c.orders]
    known_force = plan.method.tpa == "blocked" and any(c.point for c in plan.conditions)
    validates = (
        plan.points_of("source") or plan.transfer or known_force or (running and plan.rows("validation"))
    )
    precise = status.precision.met if running else status.next.reason == "hits_only"
    met = {
        "Precision": precise or plan.target.stop == "limits",
        "Validation": status.validation.met if validates else status.validation.met is not False,
        "Set-up": status.setup.met,
        "Limits": status.limits.met or not plan.limits,
    }
    return [name for name in met if not met[name]]
