"""Durable records in zarr, and outside file formats."""

__all__: list[str] = []
