"""What the plugin raises and warns of."""


class PgstrataError(Exception):
    """A failure, with its cause in `message` and its remedy in `hint`."""

    def __init__(self, message: str, hint: str) -> None:
        super().__init__(message, hint)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return f"pgstrata: {self.message}\nhint: {self.hint}"


class EndedConnectionWarning(UserWarning):
    """A test left a connection inside a transaction, and the rewind ended that connection."""


class ServerWarning(UserWarning):
    """A warning that `pgstrata serve` printed."""
