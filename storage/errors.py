"""What can go wrong with a store, as errors whose message is meant for the user."""

from livetpa.errors import LivetpaError


class StorageError(LivetpaError):
    """The store could not be read or written."""


class DiskFull(StorageError):
    """There was no room for a record. Those confirmed before it are safe."""


class StoreBusy(StorageError):
    """Another writer has the store open."""


class NewerFormat(StorageError):
    """The store was written in a format that this release does not know."""


class DamagedRecord(StorageError):
    """The stored bytes of the record `id` are not those that were confirmed."""

    def __init__(self, message: str, id: int | None = None) -> None:
        super().__init__(message)
        self.id = id
