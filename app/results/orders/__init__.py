"""A job's orders and waveforms."""
