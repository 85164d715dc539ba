"""A real PostgreSQL server for the tests: in a temporary folder, on a free port of this machine, with passwords."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

_INITDB = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
needs_postgres = pytest.mark.skipif(not _INITDB, reason="PostgreSQL is not installed")


@contextmanager
def running_server(user, password):
    """Yields its port. PostgreSQL refuses to run as root."""
    programs, owner = Path(_INITDB).resolve().parent, "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(program, *arguments):
            done = subprocess.run(
                [programs / program, "--pgdata", "data", *arguments], cwd=folder, user=owner, capture_output=True
            )
            assert done.returncode == 0, done.stderr

        (folder / "password").write_text(password, encoding="utf-8")
        for path in (folder, folder / "password") if owner else ():
            shutil.chown(path, owner)
        login = ["--auth=scram-sha-256", "--username", user, "--pwfile=password"]
        run("initdb", *login, "--no-sync", "--encoding=UTF8", "--locale=C")
        with socket.create_server(("127.0.0.1", 0)) as unused:
            port = unused.getsockname()[1]
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off -c TimeZone=UTC"
        run("pg_ctl", "start", "--wait", "--log", "log", "--options", options)
        try:
            yield port
        finally:
            run("pg_ctl", "stop", "--wait", "--mode", "immediate")
