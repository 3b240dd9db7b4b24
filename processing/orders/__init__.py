"""Rotating machines: waveforms through the inverse, the shaft's speed, and orders against it."""
