"""A leased database and its rewinds."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from typing import Literal

from pytest_pgstrata.errors import PgstrataError
from pytest_pgstrata.server import Server

# The longest that the server grants, since a debugger may hold a test for hours. Each rewind renews the lease.
TTL_SECONDS = 86_400


@dataclass(frozen=True)
class EndedConnection:
    """A connection that was inside a transaction. `query` is its last statement."""

    pid: int
    application_name: str
    query: str


@dataclass(frozen=True)
class Rewind:
    """What a rewind did. After the method `replaced`, which has a `reason`, every earlier connection is dead."""

    method: Literal["none", "rows", "replaced"]
    reason: str | None
    ended_connections: tuple[EndedConnection, ...]


class Database:
    """A migrated database that only this pytest process uses. Its address and login never change."""

    def __init__(self, server: Server, recipe: str | None, *, keep_sequences: bool) -> None:
        lease = server.call("POST", "/leases", {"recipe": recipe, "ttl_seconds": TTL_SECONDS})
        self.recipe = recipe
        self.dsn: str = lease["dsn"]
        self.host: str = lease["host"]
        self.port: int = lease["port"]
        self.name: str = lease["database"]
        self.username: str = lease["username"]
        self.password: str = lease["password"]
        self._server = server
        self._path = f"/leases/{lease['lease_id']}"
        self._keep_sequences = keep_sequences
        self._callbacks: list[Callable[[], object]] = []
        self._is_released = False

    def __repr__(self) -> str:
        # pytest prints this in tracebacks, so the password is left out.
        return f"<pgstrata database {self.name} at {self.host}:{self.port}>"

    @property
    def is_released(self) -> bool:
        """Whether the database has been removed, because a rewind failed."""
        return self._is_released

    def on_replaced(self, callback: Callable[[], object]) -> AbstractContextManager[object]:
        """Calls `callback` after each rewind that replaces the cluster, so that a pool can drop its connections.

        Used in a `with` statement, it stops at the end of the block.
        """
        self._callbacks.append(callback)
        registration = ExitStack()
        registration.callback(self._callbacks.remove, callback)
        return registration

    def rewind(self) -> Rewind:
        """Puts the database back as its recipe made it. The plugin does this after every test."""
        try:
            answer = self._server.call("POST", f"{self._path}/rewind", {"keep_sequences": self._keep_sequences})
        except PgstrataError:
            # Whoever still has the DSN must fail to connect, and not find another test's rows.
            self._is_released = True
            with suppress(PgstrataError):
                self._server.call("DELETE", self._path)
            raise
        if answer["method"] == "replaced":
            # The stack runs every callback, even if one of them raises.
            with ExitStack() as callbacks:
                for callback in self._callbacks:
                    callbacks.callback(callback)
        ended = (
            EndedConnection(connection["pid"], connection["application_name"], connection["query"])
            for connection in answer["ended_connections"]
        )
        return Rewind(answer["method"], answer["reason"], tuple(ended))
