"""The demo, and simulated rigs built from a plan."""

from livetpa.simulation.demo_job import write_demo_job
from livetpa.simulation.rig import DEMO_OPTIONS, build_rig

__all__ = ["DEMO_OPTIONS", "build_rig", "write_demo_job"]
