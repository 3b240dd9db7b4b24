"""A simulated test rig. Its true forces are kept apart, in `livetpa.daq.rig.truth`."""

from livetpa.daq.rig.rig import Rig as Rig
from livetpa.daq.rig.spec import RigOptions as RigOptions
from livetpa.daq.rig.stream import RigSource as RigSource
