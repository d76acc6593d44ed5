"""Each test runs pytest on a small project, with the real pgstrata and PostgreSQL and a store of its own."""

from collections.abc import Iterator

import pytest
from project import Project


@pytest.fixture
def project(pytester: pytest.Pytester, monkeypatch: pytest.MonkeyPatch) -> Iterator[Project]:
    project = Project(pytester, monkeypatch)
    yield project
    project.wait_until_nothing_is_left()
