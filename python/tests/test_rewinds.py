"""Each test starts with a clean database."""

from project import Project


def test_rows_sequences_and_tables_are_put_back(project: Project) -> None:
    project.write_tests("""
        dsns = set()

        @pytest.mark.parametrize("change", ["DELETE FROM book", "DROP TABLE book", "SELECT 1", "SELECT 2"])
        def test_clean(pgstrata, change):
            dsns.add(pgstrata.dsn)
            assert (len(dsns), books(pgstrata), add_book(pgstrata)) == (1, 1, 2)
            sql(pgstrata, change)

        def test_in_the_middle(pgstrata):
            assert pgstrata.rewind().method == "none"
            add_book(pgstrata)
            assert (pgstrata.rewind().method, books(pgstrata)) == ("rows", 1)

        def test_parts(pgstrata):
            psycopg.connect(
                host=pgstrata.host, port=pgstrata.port, dbname=pgstrata.name, user=pgstrata.username,
                password=pgstrata.password,
            ).close()
            assert pgstrata.password not in repr(pgstrata)
    """)
    project.run().assert_outcomes(passed=6)
    assert project.leftovers() == []


def test_failures_and_late_teardowns_leave_nothing_behind(project: Project) -> None:
    project.write_tests("""
        @pytest.fixture(scope="class")
        def untidy(pgstrata_session):
            yield
            add_book(pgstrata_session.database())
            raise RuntimeError("a teardown fails")

        class TestFirst:
            def test_fails(self, pgstrata, untidy):
                assert add_book(pgstrata) == 0

        def test_clean(pgstrata):
            assert books(pgstrata) == 1
    """)
    project.run().assert_outcomes(failed=1, errors=1, passed=1)


def test_a_pool_keeps_its_connection_until_the_cluster_is_replaced(project: Project) -> None:
    project.write_tests("""
        import sqlalchemy

        backends = []

        @pytest.fixture(scope="session")
        def engine(pgstrata_session):
            database = pgstrata_session.database()
            with database.on_replaced(lambda: pytest.fail("this callback has been removed")):
                pass
            engine = sqlalchemy.create_engine(database.dsn)
            with database.on_replaced(engine.dispose):
                yield engine
            engine.dispose()

        @pytest.mark.parametrize("change", ["DELETE FROM book", "DROP TABLE book", "DELETE FROM book"])
        def test_clean(engine, change):
            with engine.begin() as connection:
                assert connection.exec_driver_sql("SELECT count(*) FROM book").scalar() == 1
                backends.append(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar())
                connection.exec_driver_sql(change)

        def test_backends():
            assert backends[0] == backends[1] != backends[2]
    """)
    project.run().assert_outcomes(passed=4)


def test_a_connection_left_in_a_transaction_is_reported_with_its_test(project: Project) -> None:
    project.write_tests("""
        connections = []

        @pytest.mark.parametrize("place", ["first", "last"])
        def test_forgets(pgstrata, place):
            assert books(pgstrata) == 1
            connections.append(psycopg.connect(pgstrata.dsn, application_name="forgetful"))
            connections[-1].execute(f"DELETE FROM book /* {place} */")
    """)
    result = project.run("-W", "default::pytest_pgstrata.EndedConnectionWarning")
    result.assert_outcomes(passed=2, warnings=2)
    for place in ("first", "last"):
        warning = f"*EndedConnectionWarning*'forgetful'*DELETE FROM book /? {place} ?/"
        result.stdout.fnmatch_lines([f"test_it.py::test_forgets?{place}?", warning], consecutive=True)
    project.run().assert_outcomes(passed=2, errors=2)


def test_sequences_can_be_kept(project: Project) -> None:
    project.write_tests("""
        @pytest.mark.parametrize("expected", [2, 3])
        def test_counts_on(pgstrata, expected):
            assert (books(pgstrata), add_book(pgstrata)) == (1, expected)
    """)
    project.run("-o", "pgstrata_keep_sequences=true").assert_outcomes(passed=2)


def test_after_a_failed_rewind_the_next_test_gets_a_new_database(project: Project) -> None:
    project.write_tests("""
        def test_loses_its_lease(pgstrata):
            add_book(pgstrata)
            pgstrata._server.call("DELETE", pgstrata._path)

        def test_clean(pgstrata):
            assert books(pgstrata) == 1
    """)
    result = project.run()
    result.assert_outcomes(passed=2, errors=1)
    result.stdout.fnmatch_lines(["*teardown of test_loses_its_lease*", "pgstrata: there is no such lease"])
