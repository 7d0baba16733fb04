import os
import resource
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path
from random import Random

import pytest

from tests.journal.traffic import NETWORK, in_memory, picture, run, step
from tests.journal.writers import elsewhere, files
from trainreg import errors, open_registry
from trainreg.journal import StoreFormatError, StoreUnavailableError, is_store


@pytest.fixture
def stored(path, many_snapshots):
    run(open_registry(path, NETWORK, durability="process"), 150).close()
    return path


@pytest.mark.parametrize(("durability", "synchronous"), [("power", 2), ("process", 1)])
def test_the_pragmas_are_set_at_every_open(stored, opened, sql, durability, synchronous):
    sql(stored, "PRAGMA journal_mode = DELETE")
    connection = opened(stored, durability=durability)._backend._writer.db
    assert connection.execute("PRAGMA synchronous").fetchone() == (synchronous,)
    assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_a_closed_store_is_one_file_which_reading_leaves_alone(stored):
    before = files(stored.parent)
    with open_registry(stored, read_only=True) as registry:
        registry.history.verify()
    assert is_store(stored)
    assert files(stored.parent) == before
    assert list(before) == ["trains.db"]


def test_another_process_may_read_but_not_write(path, opened):
    writer = run(opened(path, NETWORK), 20)
    assert is_store(path)
    path.read_bytes()  # This drops the process's POSIX locks on the file.
    (link := path.with_name("link.db")).symlink_to(path)
    program = """
with open_registry(path, read_only=True) as follower:
    print(follower.last_event)
try:
    open_registry(path)
except StoreError as error:
    print(error)
"""
    seen, refusal = elsewhere(program, link).splitlines()
    assert int(seen) == writer.last_event
    assert f"link.db: the store already has a writer, process {os.getpid()} on" in refusal
    run(writer, 40, 20)
    assert elsewhere(program, link).startswith(f"{writer.last_event}\n")


def test_a_forked_child_that_ends_leaves_its_parent_the_writer(path):
    program = """
registry = open_registry(path, NETWORK)
if not os.fork():
    sys.exit()
os.wait()
print(os.path.exists(path + "-lock"), run(registry, 5).last_event)
"""
    assert elsewhere(program, path).split() == ["True", str(in_memory(5).last_event)]


def test_a_store_without_leave_to_write_is_read_but_not_written(stored):
    program = """
import trainreg.journal
if not os.geteuid():
    os.setresuid(65534, 65534, 65534)
print(open_registry(path, read_only=True).history.at(1e9).last_event)
try:
    open_registry(path)
except StoreError as error:
    print(type(error).__name__)
"""
    with tempfile.TemporaryDirectory() as folder:
        Path(copy := shutil.copy(stored, folder)).chmod(0o444)
        Path(folder).chmod(0o555)
        said = elsewhere(program, copy).split()
        assert files(Path(folder)) == files(stored.parent)
    assert said == [str(in_memory(150).last_event), "StoreUnavailableError"]


@contextmanager
def full_disk(path):
    """No file may grow past the present size of the store's log."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (Path(f"{path}-wal").stat().st_size + 99, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@contextmanager
def read_only_connection(registry):
    registry._backend._writer.db.execute("PRAGMA query_only = ON")
    yield
    registry._backend._writer.db.execute("PRAGMA query_only = OFF")


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_disk_that_refuses_each_write_does_no_harm(path, opened, many_snapshots, fault):
    registry, heard = opened(path, NETWORK, durability="process"), []
    registry.subscribe(heard.append)
    for number in range(100):
        before = picture(registry)
        failing = full_disk(path) if fault == "full" else read_only_connection(registry)
        with failing, pytest.raises(StoreUnavailableError, match="cannot write to the store"):
            step(registry, number)
        assert (picture(registry), len(heard)) == (before, before[0])
        step(registry, number)
    registry.close()
    assert picture(opened(path)) == picture(in_memory(100))


def refused_untouched(path, message):
    before = files(path.parent)
    for options in ({}, {"read_only": True}):
        with pytest.raises(StoreFormatError, match=message):
            open_registry(path, NETWORK, **options)
        assert files(path.parent) == before


def test_a_foreign_file_is_refused_and_untouched(path):
    for content in (b"x", b"train,station\n" * 500):
        path.write_bytes(content)
        refused_untouched(path, "not a trainreg store")
        assert not is_store(path)
    for mode in ("DELETE", "WAL"):
        path.unlink()
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(f"PRAGMA journal_mode = {mode}; CREATE TABLE accounts (id)")
        refused_untouched(path, "another program's database")
        assert not is_store(path)
    assert not is_store(path.parent)
    with pytest.raises(StoreFormatError, match="not a file"):
        open_registry(path.parent, NETWORK)


def test_a_newer_or_cut_file_is_refused_and_untouched(stored, sql):
    whole = stored.read_bytes()
    sql(stored, "UPDATE trainreg_format SET version = 7")
    refused_untouched(stored, "upgrade trainreg")
    for size in (100, 5000, len(whole) // 2, len(whole) - 4096):
        stored.write_bytes(whole[:size])
        assert is_store(stored)
        refused_untouched(stored, "damaged")


def test_no_damage_goes_unnoticed(stored):
    whole, random, expected, refused = stored.read_bytes(), Random(1), picture(in_memory(150)), 0
    for _ in range(150):
        start, size = random.randrange(len(whole)), random.choice([1, 1, 8, 500])
        content = (whole[:start] + random.randbytes(size) + whole[start + size :])[: len(whole)]
        stored.write_bytes(content)
        try:
            with open_registry(stored, read_only=True) as registry:
                assert picture(registry) == expected
        except StoreFormatError:
            refused += 1
        assert files(stored.parent) == {stored.name: content}
    assert refused > 30


def test_the_log_of_a_deleted_store_is_not_played_into_a_new_one(path, opened):
    elsewhere("registry = run(open_registry(path, NETWORK), 20); os._exit(0)", path)
    path.write_bytes(b"")
    with pytest.raises(StoreFormatError, match="the file is empty"):
        open_registry(path, NETWORK)
    path.unlink()
    assert opened(path, NETWORK).last_event == 0


def test_an_empty_file_with_an_odd_name_becomes_a_store(tmp_path, opened):
    (path := tmp_path / "调度 #1?mode=ro%20.db").touch(0o600)
    run(opened(path, NETWORK), 5).close()
    assert (list(tmp_path.iterdir()), path.stat().st_mode & 0o777) == ([path], 0o600)
    assert picture(opened(str(path))) == picture(in_memory(5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"durability": "fast"}, "'power' or 'process'"),
        ({"lease": 0}, "lease"),
        ({"report_interval": -1}, "report_interval"),
        ({"writer_name": ""}, "writer_name"),
        ({"max_age": "old"}, "max_age"),
        ({"network": "Coast"}, "needs a Network"),
        ({"store": ":memory:"}, "in memory"),
        ({"store": None}, "a file's path"),
        ({"store": ""}, "a file's path"),
    ],
)
def test_a_faulty_argument_makes_no_file(path, options, message):
    with pytest.raises(errors.InvalidValueError, match=message):
        open_registry(**{"store": path, "network": NETWORK} | options)
    assert files(path.parent) == {}


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(StoreUnavailableError, match=r"trains\.db: .*no such folder"):
        open_registry(tmp_path / "absent" / "trains.db", NETWORK)


def test_a_backup_refuses_a_path_that_no_file_can_have(stored, opened):
    with pytest.raises(errors.InvalidValueError, match="path of a new file"):
        opened(stored).backup(f"{stored}\0")
