"""Durable records in zarr, and outside file formats. docs/storage-format.md describes what is on the disk."""

from livetpa.storage.errors import DamagedRecord, DiskFull, NewerFormat, StorageError, StoreBusy
from livetpa.storage.recording import RecordingWriter
from livetpa.storage.records import Entry, Hit, Layout, Lost, NewWindow, Note, Recording, RecordingEnd, Window
from livetpa.storage.store import Store, open_store
from livetpa.storage.verify import Problem, Verification

__all__ = [
    "DamagedRecord",
    "DiskFull",
    "Entry",
    "Hit",
    "Layout",
    "Lost",
    "NewWindow",
    "NewerFormat",
    "Note",
    "Problem",
    "Recording",
    "RecordingEnd",
    "RecordingWriter",
    "StorageError",
    "Store",
    "StoreBusy",
    "Verification",
    "Window",
    "open_store",
]
