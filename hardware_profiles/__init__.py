"""Facts about acquisition devices and automatic hammers, kept as TOML, and their loader."""

from livetpa.hardware_profiles.loader import load_device, load_hammer, shipped_devices, shipped_hammers
from livetpa.hardware_profiles.model import DeviceProfile, HammerProfile

__all__ = [
    "DeviceProfile",
    "HammerProfile",
    "load_device",
    "load_hammer",
    "shipped_devices",
    "shipped_hammers",
]
