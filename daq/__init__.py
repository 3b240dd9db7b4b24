"""Sample sources, and the cutting and judging of hits and windows."""

__all__: list[str] = []
