"""What a reader raises when it knows what is wrong with a file."""


class UnreadableError(ValueError):
    """Its text goes on from "Cannot read FILE:", with the cause and the fix."""
