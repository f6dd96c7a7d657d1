"""The one exception for faults that a user can cause, on both sides of the engine."""


class UserError(Exception):
    """Its message names the input, the cause and the remedy, and is shown without a traceback."""
