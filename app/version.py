"""The release number, which is also stored with each record and export."""

__version__ = "0.1.0"
