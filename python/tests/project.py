"""A user's project, for the tests to run pytest in."""

import os
import subprocess
import textwrap
import time
from collections.abc import Callable
from pathlib import Path

import pytest

RECIPES = """
default: plain
recipes:
  plain:
    stages: [{sql: books.sql}]
  stocked:
    stages: [{sql: books.sql}, {sql: more.sql}]
  "odd \\"name\\" é":
    stages: [{sql: books.sql}, {sql: more.sql}]
  migrated:
    stages: [{liquibase: {changelogFile: changelog.sql}}]
"""

PRELUDE = """
import os, pathlib, signal, time
import psycopg, pytest

def sql(database, statement):
    with psycopg.connect(database.dsn, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchone()[0] if cursor.description else None

def books(database):
    return sql(database, "SELECT count(*) FROM book")

def add_book(database):
    return sql(database, "INSERT INTO book DEFAULT VALUES RETURNING id")
"""

# pytester moves HOME, and each test would download Liquibase again.
TOOLS = os.environ.get("PGSTRATA_TOOLS") or str(Path.home() / ".cache/pgstrata")


class Project:
    """Its default recipe `plain` has one book, and `stocked` has three."""

    def __init__(self, pytester: pytest.Pytester, monkeypatch: pytest.MonkeyPatch) -> None:
        self.pytester = pytester
        self.path = pytester.path
        self.store = pytester.path / ".store"
        monkeypatch.setenv("PGSTRATA_STORE", str(self.store))
        monkeypatch.setenv("PGSTRATA_TOOLS", TOOLS)
        monkeypatch.setenv("PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES", "0")
        monkeypatch.setenv("PGSTRATA_RESIDENT_JVM", "false")
        self.write("pgstrata.yaml", RECIPES)
        self.write("books.sql", "CREATE TABLE book (id serial PRIMARY KEY); INSERT INTO book DEFAULT VALUES;")
        self.write("more.sql", "INSERT INTO book VALUES (DEFAULT), (DEFAULT);")
        self.write("pytest.ini", "[pytest]\naddopts = --strict-markers\nfilterwarnings = error")

    def write(self, name: str, text: str) -> None:
        (self.path / name).write_text(text, encoding="utf-8")

    def write_tests(self, source: str) -> None:
        self.write("test_it.py", PRELUDE + textwrap.dedent(source))

    def run(self, *arguments: str) -> pytest.RunResult:
        return self.pytester.runpytest_subprocess(*arguments, timeout=300)

    def leftovers(self) -> list[str]:
        """Lists instances, work folders, and the processes that have this project's store in their environment."""
        files = [str(path) for folder in ("instances", "work") for path in self.store.glob(f"{folder}/*")]
        listing = subprocess.check_output(["ps", "axeww", "-o", "command"], env={"PATH": os.defpath}, text=True)
        return files + [line[:200] for line in listing.splitlines() if str(self.store) in line]

    def wait_until_nothing_is_left(self) -> None:
        wait_until(lambda: not self.leftovers())
        assert self.leftovers() == []


def wait_until(condition: Callable[[], bool]) -> None:
    """Gives up after a minute, so that the caller's assertion can say what is wrong."""
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
