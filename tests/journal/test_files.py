"""What people and programs do to an SQLite store's files."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.journal.traffic import NETWORK, eventually, in_memory, picture, run, step
from tests.journal.writers import elsewhere, files
from trainreg import open_registry
from trainreg.journal import (
    StoreFormatError,
    StoreReplacedError,
    StoreUnavailableError,
    WriterExistsError,
)
from trainreg.journal.sqlite import writing


def beside(path, ending):
    return Path(f"{path}-{ending}")


def seen(path):
    with open_registry(path, read_only=True) as registry:
        registry.history.verify()
        return picture(registry)


def crashed(path, name):
    """The files as a kill of their writer would leave them, under another name."""
    shutil.copy(beside(path, "wal"), beside(path.with_name(name), "wal"))
    return shutil.copy(path, path.with_name(name))


@pytest.fixture
def writer(path, opened):
    return run(opened(path, NETWORK, durability="process"), 20)


@pytest.fixture
def backup(writer, tmp_path):
    """It has 20 commands, and the writer goes on to 30."""
    writer.backup(tmp_path / "backup")
    run(writer, 30, 20)
    return tmp_path / "backup"


@pytest.mark.parametrize("endings", [[""], ["", "-wal", "-shm", "-lock"]])
def test_a_deleted_file_is_noticed_by_the_next_command_and_saved(writer, path, endings):
    path.chmod(0o640)
    with writer.reading():
        for ending in endings:
            Path(f"{path}{ending}").unlink()
        with pytest.raises(StoreReplacedError, match=r"deleted.*saved in .*rescued"):
            writer.annotate("late", "text")
    with pytest.raises(StoreReplacedError):
        step(writer, 20)
    [saved] = path.parent.glob("*.rescued-*")
    with open_registry(saved) as registry:
        assert picture(registry.history.at(19)) == picture(in_memory(20))
    assert (writer.writing, saved.stat().st_mode & 0o777) == (False, 0o640)


def test_an_idle_writer_notices_a_move_and_leaves_the_file_whole(writer, path, caplog):
    away = path.rename(path.with_name("away"))
    eventually(lambda: not writer.writing)
    assert "deleted or moved" in caplog.text
    assert seen(away) == picture(in_memory(20))


@pytest.mark.parametrize("put", [shutil.copyfile, shutil.copy2, shutil.move])
def test_a_backup_put_under_a_writer_stays_whole(writer, backup, path, opened, put):
    standby = opened(path, read_only=True)
    put(backup, path)
    with pytest.raises(StoreReplacedError):
        step(writer, 30)
    standby.take_over(timeout=20)
    run(standby, 40, 20)
    assert seen(path) == picture(in_memory(40))


def test_a_backup_played_in_through_sqlite_is_not_appended_to(writer, backup, path):
    with writer.reading():
        with closing(sqlite3.connect(backup)) as old, closing(sqlite3.connect(path)) as live:
            old.backup(live)
        with pytest.raises(StoreUnavailableError, match="gone back") as caught:
            writer.annotate("late", "text")
    assert not caught.value.in_doubt
    assert picture(run(writer, 25, 20)) == seen(path) == picture(in_memory(25))


def test_a_follower_refuses_another_store(writer, path, opened, tmp_path):
    follower = opened(path, read_only=True)
    writer.close()
    run(open_registry(tmp_path / "other", NETWORK), 50).close()
    (tmp_path / "other").replace(path)
    for action in (follower.catch_up, follower.take_over):
        with pytest.raises(StoreReplacedError, match="another store"):
            action()
    assert (picture(follower), follower.lag().events) == (picture(in_memory(20)), None)


def test_a_follower_says_that_its_file_is_gone(writer, path, opened):
    follower = opened(path, read_only=True)
    writer.close()
    path.unlink()
    with pytest.raises(StoreUnavailableError):
        follower.take_over(timeout=0)
    assert (follower.lag().events, path.exists()) == (None, False)


@pytest.mark.parametrize("ending", ["wal", "shm"])
def test_a_deleted_log_or_index_is_made_again(writer, path, opened, ending):
    followers = [opened(path, read_only=True) for _ in range(2)]
    beside(path, ending).unlink()
    run(writer, 30, 20)
    writer._vouch()
    run(writer, 40, 30)
    expected = picture(in_memory(40))
    eventually(lambda: [picture(follower) for follower in followers] == [expected] * 2)
    assert seen(crashed(path, "copy")) == expected
    last = elsewhere("print(open_registry(path, read_only=True).last_event)", path)
    assert int(last) == writer.last_event


def test_a_writer_whose_log_is_emptied_stops(writer, path):
    beside(path, "wal").write_bytes(b"")
    eventually(lambda: not writer.writing)
    with pytest.raises(StoreFormatError, match="-wal"):
        open_registry(path)


def test_a_deleted_lock_file_lets_no_second_writer_in(writer, path):
    beside(path, "lock").unlink()
    with pytest.raises(WriterExistsError):
        open_registry(path)
    assert picture(run(writer, 25, 20)) == seen(path)


def test_a_second_name_for_the_file_lets_no_second_writer_in(writer, path):
    (link := path.with_name("link")).hardlink_to(path)
    with pytest.raises((WriterExistsError, StoreFormatError)):
        open_registry(link)
    assert picture(run(writer, 25, 20)) == seen(path)


def test_reading_its_own_files_costs_a_program_no_lock(writer, path):
    files(path.parent)
    program = """
import sqlite3
sqlite3.connect(path).execute("SELECT * FROM sqlite_master").connection.close()
try:
    open_registry(path)
except StoreError as error:
    print(type(error).__name__)
"""
    log = beside(path, "wal").stat().st_ino
    assert elsewhere(program, path).split() == ["WriterExistsError"]
    assert beside(path, "wal").stat().st_ino == log
    assert picture(run(writer, 30, 20)) == seen(crashed(path, "copy"))


@pytest.mark.parametrize("kind", ["backup", "cold copy", "hot copy", "other store"])
def test_a_file_put_beside_a_crashed_writers_log_is_refused(path, opened, monkeypatch, kind):
    monkeypatch.setattr(writing, "CHECKPOINT_BYTES", 40_000)
    other = path.with_name("other")
    run(open_registry(other if kind == "other store" else path, NETWORK), 5).close()
    if kind == "cold copy":
        shutil.copy(path, other)
    writer = opened(path, NETWORK, durability="process")
    if kind == "backup":
        writer.backup(other)
    elif kind == "hot copy":
        shutil.copy(path, other)
    run(writer, 60 if kind == "hot copy" else 6, 5)
    copy = crashed(path, "copy")
    shutil.copy(other, copy)
    before = copy.read_bytes(), beside(copy, "wal").read_bytes()
    for read_only in (False, True):
        with pytest.raises(StoreFormatError, match="copy-wal is the log of another file"):
            open_registry(copy, read_only=read_only)
    assert (copy.read_bytes(), beside(copy, "wal").read_bytes()) == before


def test_a_crashed_store_opens_with_its_log_after_any_command(path, opened, monkeypatch):
    monkeypatch.setattr(writing, "CHECKPOINT_BYTES", 20_000)
    writer = opened(path, NETWORK, durability="process")
    for number in range(25):
        step(writer, number)
        assert seen(crashed(path, f"{number}")) == picture(writer)
    assert beside(path, "wal").stat().st_size < 60_000


def test_a_file_without_its_log_is_read_with_a_warning_and_not_written(writer, path, caplog):
    copy = shutil.copy(path, path.with_name("copy"))
    with pytest.raises(StoreFormatError, match="copy-wal, which is missing"):
        open_registry(copy)
    caplog.clear()
    with open_registry(copy, read_only=True) as registry:
        assert "copy-wal, which is missing" in caplog.text
        with pytest.raises(StoreFormatError):
            registry.history.verify()
        shutil.copy(beside(path, "wal"), beside(copy, "wal"))
        registry.take_over(timeout=20)
        assert picture(registry) == picture(writer)


def test_a_crashed_store_that_sqlite_has_tidied_is_whole(writer, path, sql, opened, caplog):
    sql(copy := crashed(path, "copy"), "SELECT * FROM trainreg_format")
    assert not beside(copy, "wal").exists()
    assert (picture(opened(copy)), caplog.text) == (picture(writer), "")


def test_a_new_store_keeps_the_log_of_a_file_that_was_moved_away(writer, path, opened):
    (copy := crashed(path, "copy")).unlink()
    log = beside(copy, "wal").read_bytes()
    assert opened(copy, NETWORK).last_event == 0
    assert [kept.read_bytes() for kept in path.parent.glob("copy.replaced-*")] == [log]


@pytest.mark.parametrize("after", ["PRAGMA user_version", "PRAGMA wal_checkpoint"])
def test_a_file_that_is_overwritten_amid_a_checkpoint(path, opened, monkeypatch, after):
    writer = opened(path, NETWORK)
    run(writer, 10).backup(backup := path.with_name("backup.db"))
    run(writer, 20, 10)
    connection, waiting = writer._backend._writer, [backup]
    ask = connection.ask

    def ask_and_overwrite(sql):
        answer = ask(sql)
        if sql.startswith(after) and waiting:
            shutil.copyfile(waiting.pop(), path)
        return answer

    monkeypatch.setattr(connection, "ask", ask_and_overwrite)
    connection.due = True
    with pytest.raises(StoreReplacedError, match="overwritten"):
        writer.annotate("late", "text", at=20)
    writer.close()
    assert picture(opened(path)) == picture(in_memory(10))
