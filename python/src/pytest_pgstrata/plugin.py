"""The fixtures, settings and hooks that pytest loads."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager

import pytest

from pytest_pgstrata.database import Database
from pytest_pgstrata.errors import PgstrataError
from pytest_pgstrata.session import Session

SESSION = pytest.StashKey[Session]()


@pytest.fixture
def pgstrata(request: pytest.FixtureRequest, pgstrata_session: Session) -> Database:
    """A clean, migrated database. The marker `pgstrata("RECIPE")` chooses its recipe."""
    return pgstrata_session.database(_marked_recipe(request.node))


@pytest.fixture(scope="session")
def pgstrata_session(pytestconfig: pytest.Config) -> Session:
    """Gives fixtures of any scope the same databases as `pgstrata`, from its method `database`."""
    if SESSION not in pytestconfig.stash:
        project = pytestconfig.rootpath / pytestconfig.getini("pgstrata_project")
        if not project.is_dir():
            raise PgstrataError(f"{project} is not a folder", "Set pgstrata_project to a path from pytest's rootdir.")
        recipe = pytestconfig.getoption("pgstrata_recipe") or pytestconfig.getini("pgstrata_recipe") or None
        session = Session(project, recipe, keep_sequences=pytestconfig.getini("pgstrata_keep_sequences"))
        # The session outlives this fixture, so that the last test is rewound and warned about like the others.
        pytestconfig.add_cleanup(session.close)
        pytestconfig.stash[SESSION] = session
    return pytestconfig.stash[SESSION]


def pytest_addoption(parser: pytest.Parser) -> None:
    recipe_help = "The recipe of pgstrata.yaml for tests that name none"
    parser.getgroup("pgstrata").addoption("--pgstrata-recipe", metavar="RECIPE", help=recipe_help)
    parser.addini("pgstrata_recipe", recipe_help)
    parser.addini("pgstrata_project", "The folder to start pgstrata in, from the rootdir", default=".")
    parser.addini("pgstrata_keep_sequences", "Leave sequences as they are in a rewind", type="bool", default=False)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "pgstrata(recipe): the recipe of the database in the fixture `pgstrata`")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup() -> Generator[None, None, None]:
    with _without_traceback():
        yield


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_teardown(item: pytest.Item) -> Generator[None, None, None]:
    # A fixture's teardown would be too early: those of the class and the module come after it, and may write too.
    try:
        yield
    finally:
        if SESSION in item.config.stash:
            with _without_traceback():
                item.config.stash[SESSION].rewind_all()


def _marked_recipe(item: pytest.Item) -> str | None:
    marker = item.get_closest_marker("pgstrata")
    if marker is None:
        return None
    arguments = [*marker.args, *marker.kwargs.values()]
    if len(arguments) != 1 or not isinstance(arguments[0], str) or marker.kwargs.keys() - {"recipe"}:
        raise PgstrataError("the marker takes the name of one recipe", 'Write @pytest.mark.pgstrata("RECIPE").')
    return arguments[0]


@contextmanager
def _without_traceback() -> Iterator[None]:
    """The plugin's own frames would bury pgstrata's message and hint."""
    try:
        yield
    except PgstrataError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
