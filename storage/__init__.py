"""Durable records in zarr, and outside file formats. docs/storage-format.md describes what is on the disk."""

from livetpa.storage.errors import DamagedRecord, DiskFull, NewerFormat, StorageError, StoreBusy

__all__ = ["DamagedRecord", "DiskFull", "NewerFormat", "StorageError", "StoreBusy"]
