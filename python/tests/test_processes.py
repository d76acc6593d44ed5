"""Workers, signals and pauses."""

import os
import signal
import subprocess
import sys

import pytest
from project import Project, wait_until


def test_workers_share_one_build_and_have_a_database_each(project: Project) -> None:
    # Two builds would draw two numbers.
    project.write(
        "changelog.sql",
        "--liquibase formatted sql\n--changeset me:draw\nCREATE TABLE book (id serial, drawn float);\n"
        "INSERT INTO book (drawn) SELECT random() FROM pg_sleep(1);\n",
    )
    project.write_tests("""
        @pytest.mark.parametrize("attempt", range(12))
        def test_clean(pgstrata, worker_id, attempt):
            assert (books(pgstrata), add_book(pgstrata)) == (1, 2)
            drawn = sql(pgstrata, "SELECT max(drawn) FROM book")
            pathlib.Path(worker_id + ".seen").write_text(f"{pgstrata.port} {drawn}")
    """)
    project.run("-n", "3", "--pgstrata-recipe=migrated").assert_outcomes(passed=12)
    ports, numbers = zip(*(file.read_text().split() for file in project.path.glob("*.seen")), strict=True)
    assert (len(set(ports)), len(set(numbers))) == (3, 1)


def test_a_worker_that_crashes_is_replaced_with_a_clean_database(project: Project) -> None:
    project.write_tests("""
        def test_crashes(pgstrata):
            add_book(pgstrata)
            os.kill(os.getpid(), signal.SIGKILL)

        def test_clean(pgstrata):
            assert books(pgstrata) == 1
    """)
    project.run("-n", "1").assert_outcomes(failed=1, passed=1)


@pytest.mark.parametrize("workers", ["0", "2"])
def test_nothing_is_left_after_a_kill(project: Project, workers: str) -> None:
    project.write_tests("""
        def test_hangs(pgstrata):
            pathlib.Path("started").touch()
            time.sleep(600)
    """)
    with subprocess.Popen([sys.executable, "-m", "pytest", "-n", workers], stdout=subprocess.DEVNULL) as run:
        wait_until((project.path / "started").exists)
        instances = list(project.store.glob("instances/*"))
        run.kill()
    assert instances
    project.wait_until_nothing_is_left()


def test_the_database_outlasts_a_pause_and_ctrl_c_in_a_debugger(project: Project) -> None:
    project.write_tests("""
        import socket

        def test_paused(pgstrata):
            # A debugger handles Ctrl-C, which the terminal sends to the whole process group.
            signal.signal(signal.SIGINT, lambda *_: pathlib.Path("interrupted").touch())
            os.killpg(0, signal.SIGINT)
            time.sleep(0.5)
            assert add_book(pgstrata) == 2
            # In place of waiting for hours, this asks how long the lease lasts and drops the idle connection.
            assert pgstrata._server.call("POST", pgstrata._path + "/renew")["ttl_seconds"] == 24 * 3600
            pgstrata._server._http.sock.shutdown(socket.SHUT_RDWR)

        def test_clean(pgstrata):
            assert books(pgstrata) == 1
    """)
    run = subprocess.run([sys.executable, "-m", "pytest"], capture_output=True, text=True, start_new_session=True)
    assert "2 passed in" in run.stdout
    assert (project.path / "interrupted").exists()


def test_a_forked_process_does_not_keep_the_server_alive(project: Project) -> None:
    project.write_tests("""
        def test_forks(pgstrata):
            if (child := os.fork()) == 0:
                time.sleep(600)
                os._exit(0)
            pathlib.Path("child").write_text(str(child))
    """)
    result = project.run()
    instances = list(project.store.glob("instances/*"))
    os.kill(int((project.path / "child").read_text()), signal.SIGKILL)
    result.assert_outcomes(passed=1)
    assert instances == []
