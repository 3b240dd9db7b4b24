"""The parts of `livetpa check` that talk to the hardware."""
