"""This process's own `pgstrata serve`."""

import http.client
import json
import os
import shutil
import signal
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pytest_pgstrata.errors import PgstrataError

STOP_SECONDS = 30


class Server:
    """It ends with its standard input, and so with this process, however that ends."""

    def __init__(self, project: Path) -> None:
        # A rewind keeps its lease, so databases that were kept ready would never be asked for.
        command = [_find_binary(), "serve", "--json", "--quiet", "--until-stdin-closes", "--per-state=0"]
        # A file never fills up and blocks the server, as a pipe would.
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._log_position = 0
        self._lock = threading.Lock()
        try:
            # In a session of its own, the server does not get a Ctrl-C that is meant for the debugger.
            self._process = subprocess.Popen(
                command,
                cwd=project,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                start_new_session=True,
            )
        except OSError as cause:
            self._log.close()
            raise PgstrataError(
                f"cannot start {command[0]}: {cause}", "Set PGSTRATA_BINARY to a pgstrata built for this machine."
            ) from None
        try:
            greeting = self._read_greeting(command[0])
            self._token = Path(greeting["token_file"]).read_text().strip()
        except BaseException:
            self._stop()
            raise
        # Unlike urllib, this keeps its connection and never uses a proxy. It has no timeout, since a build has none.
        self._http = http.client.HTTPConnection(urlsplit(greeting["url"]).netloc, timeout=None)

    def call(self, method: str, path: str, body: dict[str, object] | None = None) -> Any:
        """Sends a request to a route under /v1, and returns the answer's JSON."""
        content = None if body is None else json.dumps(body).encode()
        with self._lock:
            try:
                status, answer = self._exchange(method, path, content)
            except (OSError, http.client.HTTPException) as cause:
                raise PgstrataError(
                    f"the server does not answer: {cause}\n{self.take_log()}".strip(),
                    "If it was killed, for example for want of memory, run the tests again.",
                ) from None
        parsed = json.loads(answer) if answer else None
        if status >= http.HTTPStatus.BAD_REQUEST:
            raise _reported_error(parsed)
        return parsed

    def take_log(self) -> str:
        """Returns what the server has printed on standard error since the last call."""
        file = self._log.fileno()
        # The server shares this file's offset, which pread leaves alone.
        text = os.pread(file, os.fstat(file).st_size - self._log_position, self._log_position)
        self._log_position += len(text)
        return text.decode(errors="replace").strip()

    def close(self) -> None:
        """Returns when the server has removed its databases and ended."""
        self._http.close()
        self._stop()

    def _read_greeting(self, binary: str) -> Any:
        assert self._process.stdout is not None
        line = self._process.stdout.readline().decode(errors="replace")
        try:
            greeting = json.loads(line)
        except ValueError:
            greeting = None
        if isinstance(greeting, dict) and "error" in greeting:
            raise _reported_error(greeting)
        if not isinstance(greeting, dict) or "url" not in greeting:
            raise PgstrataError(
                f"{binary} did not start a server\n{line}{self.take_log()}".strip(),
                "Check that it is pgstrata, and of the same version as pytest-pgstrata.",
            )
        return greeting

    def _exchange(self, method: str, path: str, content: bytes | None) -> tuple[int, bytes]:
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        while True:
            is_reused = self._http.sock is not None
            try:
                self._http.request(method, f"/v1{path}", content, headers)
                response = self._http.getresponse()
                return response.status, response.read()
            except BaseException as cause:
                # After Ctrl-C or a test's timeout, the next request must not read this one's answer.
                self._http.close()
                # A connection that was idle for long may have been closed, and is worth one new attempt.
                if not (is_reused and isinstance(cause, ConnectionError)):
                    raise

    def _stop(self) -> None:
        # Closing standard input is not enough, since a process that a test has forked may hold it open too.
        self._process.send_signal(signal.SIGINT)
        try:
            self._process.communicate(timeout=STOP_SECONDS)
        except subprocess.TimeoutExpired:
            # Its helper process then removes the databases.
            self._process.kill()
            self._process.communicate()
        self._log.close()


def _find_binary() -> str:
    chosen = os.environ.get("PGSTRATA_BINARY")
    found = shutil.which(chosen or "pgstrata")
    if found is None:
        raise PgstrataError(
            f"PGSTRATA_BINARY is {chosen!r}, which is not a program" if chosen else "there is no pgstrata on PATH",
            "Put pgstrata on PATH, or set PGSTRATA_BINARY to its file.",
        )
    # The server starts in another folder.
    return str(Path(found).absolute())


def _reported_error(answer: Any) -> PgstrataError:
    return PgstrataError(answer["error"]["message"], answer["error"]["hint"])
