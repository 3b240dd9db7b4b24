"""The faults that the demo can rehearse. Each is gone when the demo is carried on."""

from dataclasses import dataclass, field, replace

from livetpa.daq.rig.spec import Faults, RigOptions


@dataclass(frozen=True)
class DemoFault:
    story: str
    faults: Faults = field(default_factory=Faults)
    variant: str = "plates"
    left_out_foot: bool = False

    def given(self, options: RigOptions) -> RigOptions:
        return replace(options, faults=self.faults, left_out_foot=self.left_out_foot)


DEMO_FAULTS = {
    "reversed": DemoFault("a-spare1 is upside down while the machine runs", Faults(gains={"a-spare1": -1})),
    "gain": DemoFault("a-FR reads 6 dB low while the machine runs", Faults(gains={"a-FR": 0.5})),
    "gain-step": DemoFault("a-RL drops by 6 dB in mid-run", Faults(gains={"a-RL": 0.5}, since_s=5)),
    "falls-off": DemoFault("a-FR falls off in mid-run", Faults(gains={"a-FR": 0}, since_s=8)),
    "swapped": DemoFault(
        "a-FL and a-FR are in each other's inputs while the machine runs", Faults(swapped=("a-FL", "a-FR"))
    ),
    "turned": DemoFault(
        "the front-left sensor is turned by 30° while the machine runs",
        Faults(turned=("a-FL-x", "a-FL-y", 30)),
        variant="triaxial",
    ),
    "loose": DemoFault("a-RR rings on its mounting while the machine runs", Faults(loose_hz={"a-RR": 700})),
    "late": DemoFault("a-FL lags by 0.4 ms while the machine runs", Faults(late_s={"a-FL": 0.0004})),
    "warm": DemoFault("the structure is hit cold, and is 3% softer warm", Faults(shift_when_hit=0.031)),
    "missing-path": DemoFault("the machine has a fifth foot that the plan leaves out", left_out_foot=True),
    "flanking": DemoFault("the machine also drives the receiver past its feet", Faults(flanking_db=-8)),
}
