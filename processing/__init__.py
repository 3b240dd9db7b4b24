"""Forces, responses and their uncertainty, from plain arrays."""

__all__: list[str] = []
