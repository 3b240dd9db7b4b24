"""The NI-DAQmx source."""
