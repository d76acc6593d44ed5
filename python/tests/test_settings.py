"""The choice of a recipe, and what users are told when something is wrong."""

import pytest
from project import Project

TWO_TESTS = """
    @pytest.mark.parametrize("attempt", range(2))
    def test_one_book(pgstrata, attempt):
        assert books(pgstrata) == 1
"""


def test_a_marker_overrides_the_option_which_overrides_the_ini_file(project: Project) -> None:
    project.write_tests("""
        def test_unmarked(pgstrata, pgstrata_session):
            assert pgstrata is pgstrata_session.database()
            pathlib.Path("books").write_text(str(books(pgstrata)))

        @pytest.mark.pgstrata('odd "name" é')
        @pytest.mark.parametrize("attempt", range(2))
        def test_marked(pgstrata, attempt):
            assert (books(pgstrata), add_book(pgstrata)) == (3, 4)
    """)
    for arguments, books in [([], "3"), (["--pgstrata-recipe=plain"], "1")]:
        project.run("-o", "pgstrata_recipe=stocked", *arguments).assert_outcomes(passed=3)
        assert (project.path / "books").read_text() == books


def test_the_project_can_be_elsewhere_and_no_proxy_is_used(project: Project, monkeypatch: pytest.MonkeyPatch) -> None:
    folder = project.pytester.mkdir("the database")
    for name in ("pgstrata.yaml", "books.sql"):
        (project.path / name).rename(folder / name)
    monkeypatch.setenv("http_proxy", "not a proxy")
    project.write_tests(TWO_TESTS)
    project.run("-o", "pgstrata_project=the database").assert_outcomes(passed=2)
    project.run("-o", "pgstrata_project=absent").stdout.fnmatch_lines(["pgstrata: */absent is not a folder", "hint: *"])


def test_a_broken_changelog_is_run_once_and_shown_in_pgstratas_words(project: Project) -> None:
    # The failure names a random number, which would differ if the changeset ran again.
    project.write("changelog.sql", "--liquibase formatted sql\n--changeset me:wrong\nSELECT ('n' || random())::int;\n")
    project.write_tests(TWO_TESTS)
    result = project.run("--pgstrata-recipe=migrated", "-rN")
    result.assert_outcomes(errors=2)
    result.stdout.fnmatch_lines(["pgstrata: *changelog.sql::wrong::me*", "hint: ?*"])
    result.stdout.no_fnmatch_line("*plugin.py*")
    first, second = (line for line in result.outlines if "invalid input syntax" in line)
    assert first == second


def test_wrong_markers_are_explained(project: Project) -> None:
    project.write_tests("""
        @pytest.mark.pgstrata("absent")
        def test_unknown(pgstrata): ...

        @pytest.mark.pgstrata(name="stocked")
        def test_misspelt(pgstrata): ...

        @pytest.mark.pgstrata(recipe="stocked")
        def test_right(pgstrata):
            assert books(pgstrata) == 3
    """)
    result = project.run()
    result.assert_outcomes(errors=2, passed=1)
    result.stdout.fnmatch_lines(["pgstrata: *absent*", "hint: ?*", "pgstrata: the marker takes the name of one recipe"])


@pytest.mark.parametrize(
    ("variable", "value", "expected"),
    [
        ("PGSTRATA_BINARY", "absent", "pgstrata: PGSTRATA_BINARY is 'absent', which is not a program"),
        ("PGSTRATA_BINARY", "false", "pgstrata: */false did not start a server"),
        ("PGSTRATA_STORE", "books.sql/store", "pgstrata: *books.sql/store*"),
    ],
)
def test_a_server_that_cannot_start_fails_only_the_tests_that_need_it(
    project: Project, monkeypatch: pytest.MonkeyPatch, variable: str, value: str, expected: str
) -> None:
    monkeypatch.setenv(variable, value)
    project.write_tests(TWO_TESTS + "\n    def test_without_a_database(): ...")
    result = project.run()
    result.assert_outcomes(errors=2, passed=1)
    result.stdout.fnmatch_lines([expected, "hint: ?*"])
