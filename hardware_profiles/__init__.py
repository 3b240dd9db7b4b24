"""Facts on modules and hammers, and their loader."""

__all__: list[str] = []
