"""The one module that every layer shares: errors whose message is meant for the user."""


class LivetpaError(Exception):
    """Something that the user can put right. The message names the place, the cause and the cure."""


class InputError(LivetpaError, ValueError):
    """A plan, table, recording or argument that can't be used as given."""
