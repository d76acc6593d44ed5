"""The databases of one pytest process."""

import warnings
from contextlib import ExitStack
from pathlib import Path

from pytest_pgstrata.database import Database
from pytest_pgstrata.errors import EndedConnectionWarning, PgstrataError, ServerWarning
from pytest_pgstrata.server import Server


class Session:
    """One database for each recipe. Nothing is started until the first is asked for.

    Each worker of pytest-xdist has its own session and server. They share the store, whose locks let one of them
    build a state while the others wait for it.
    """

    def __init__(self, project: Path, default_recipe: str | None, *, keep_sequences: bool) -> None:
        self._project = project
        self._default_recipe = default_recipe
        self._keep_sequences = keep_sequences
        self._server: Server | None = None
        self._databases: dict[str | None, Database] = {}
        self._failures: dict[str | None, PgstrataError] = {}

    def database(self, recipe: str | None = None) -> Database:
        """Returns the database of a recipe of pgstrata.yaml, by default the configured one."""
        __tracebackhide__ = True
        recipe = recipe or self._default_recipe
        # A broken changelog is run once, and not again for each test.
        if recipe not in self._databases and recipe not in self._failures:
            self._lease(recipe)
        if failure := self._failures.get(recipe):
            raise PgstrataError(failure.message, failure.hint)
        return self._databases[recipe]

    def rewind_all(self) -> None:
        """Rewinds every database, since a test can reach one through a pool without naming any fixture."""
        # The stack goes on to the other databases if one fails, or if a warning is set to be an error.
        with ExitStack() as rewinds:
            for database in self._databases.values():
                rewinds.callback(self._rewind, database)

    def close(self) -> None:
        """Removes the databases."""
        if self._server is not None:
            self._server.close()

    def _lease(self, recipe: str | None) -> None:
        try:
            self._server = self._server or Server(self._project)
            self._databases[recipe] = Database(self._server, recipe, keep_sequences=self._keep_sequences)
        except PgstrataError as failure:
            self._failures[recipe] = failure
        if self._server is not None and (log := self._server.take_log()):
            warnings.warn(ServerWarning(log), stacklevel=1)

    def _rewind(self, database: Database) -> None:
        try:
            rewind = database.rewind()
        finally:
            if database.is_released:
                del self._databases[database.recipe]
        for connection in rewind.ended_connections:
            owner = f" of {connection.application_name!r}" if connection.application_name else ""
            message = (
                f"pgstrata ended a connection{owner} that the test left inside a transaction. Commit, roll back or "
                f"close it before the test ends. Its last statement was: {connection.query}"
            )
            warnings.warn(EndedConnectionWarning(message), stacklevel=1)
