"""A job's records on disk."""

from livetpa.storage.store.store import open_store

__all__ = ["open_store"]
