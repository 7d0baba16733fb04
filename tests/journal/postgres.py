"""A real PostgreSQL server on loopback, for any test that imports both fixtures."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import psycopg
import pytest

from tests.journal.traffic import eventually

PASSWORD = "s3cret-word"


def programs():
    """The folder of the newest server: Debian's, or else one on the PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda p: p.parts[-3])
    initdb = found[-1] if found else shutil.which("initdb")
    return initdb and Path(initdb).resolve().parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


class Server:
    def __init__(self, folder, *, fsync):
        self.folder, self.fsync = Path(folder), fsync
        self.names = (f"store_{number}" for number in count())
        self.user = {}
        (self.folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # The server refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            self.user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (self.folder, self.folder / "password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        settings = "--no-sync", "--encoding=UTF8", "--locale=C", "--auth=password"
        self.run("initdb", "-D", "data", "--username=desk", "--pwfile=password", *settings)
        self.port = free_port()

    def run(self, program, *arguments, check=True):
        command = [programs() / program, *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, **self.user)
        assert not (check and done.returncode), done.stderr.decode()

    def start(self, data="data", port=None):
        options = f"-p {port or self.port} -h 127.0.0.1 -k '' -c fsync={self.fsync}"
        options += " -c shared_buffers=16MB"
        self.run("pg_ctl", "start", "-D", data, "-l", f"{data}.log", "-o", options)

    def stop(self, data="data", check=True):
        """As in a crash: no checkpoint, and no goodbye to the clients."""
        self.run("pg_ctl", "stop", "-D", data, "-m", "immediate", check=check)

    def ask(self, sql):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def add_replica(self):
        """A synchronous one. Commits wait while it is stopped."""
        options = "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"
        self.run("pg_basebackup", "-D", "replica", "-d", self.url(), *options)
        self.start_replica()
        self.ask("ALTER SYSTEM SET synchronous_standby_names = '*'")
        self.ask("SELECT pg_reload_conf()")
        eventually(lambda: self.ask("SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'"))

    def start_replica(self):
        self.replica_port = free_port()
        self.start("replica", self.replica_port)

    def waiting_for_replica(self):
        return self.ask("SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'")

    def fail_over(self):
        """The server is lost for good, and its replica is promoted at the same address."""
        self.stop()
        self.stop("replica", check=False)
        shutil.rmtree(self.folder / "data")
        (self.folder / "replica").rename(self.folder / "data")
        (self.folder / "data" / "postgresql.auto.conf").write_text("")
        self.start()
        self.run("pg_ctl", "promote", "-D", "data")

    def restart(self):
        self.stop()
        self.start()

    def url(self, database="postgres", port=None):
        return f"postgresql://desk:{PASSWORD}@127.0.0.1:{port or self.port}/{database}"

    def new_store(self):
        """The URL of an empty schema, which is quicker to make than a database."""
        self.ask(f"CREATE SCHEMA {(name := next(self.names))}")
        return f"{self.url()}?options=-csearch_path%3D{name}"


@contextmanager
def running_server(*, fsync=False):
    if not programs():
        pytest.skip("PostgreSQL's server is not installed")
    with tempfile.TemporaryDirectory(prefix="trainreg-postgres-") as folder:
        server = Server(folder, fsync=fsync)
        try:
            server.start()
            yield server
        finally:
            server.stop(check=False)
            if (server.folder / "replica").exists():
                server.stop("replica", check=False)


@pytest.fixture(scope="session")
def postgres_server():
    with running_server() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    return postgres_server.new_store()
