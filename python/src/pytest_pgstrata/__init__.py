"""A clean, migrated PostgreSQL database for every test. These are the types of the fixtures in `plugin`."""

from pytest_pgstrata.database import Database, EndedConnection, Rewind
from pytest_pgstrata.errors import EndedConnectionWarning, PgstrataError, ServerWarning
from pytest_pgstrata.session import Session

__all__ = [
    "Database",
    "EndedConnection",
    "EndedConnectionWarning",
    "PgstrataError",
    "Rewind",
    "ServerWarning",
    "Session",
]
