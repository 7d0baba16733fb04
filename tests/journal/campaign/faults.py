"""Each fault begins with a writer and a standby, and leaves the store so that it can be opened."""

import os
import shutil
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from tests.journal.campaign.desk import ACKNOWLEDGED, IN_DOUBT
from tests.journal.campaign.episode import LEASE
from tests.journal.traffic import eventually
from trainreg.journal import StoreFormatError, WriterExistsError, copies

# Each back end's faults, with how often each is drawn. The slow ones are rare.
FAULTS = {"SQLite": {}, "PostgreSQL": {}}


def fault(sqlite=0, postgres=0):
    def note(function):
        for table, weight in zip(FAULTS.values(), (sqlite, postgres), strict=True):
            if weight:
                table[function] = weight
        return function

    return note


# What befalls the program


@fault(10, 14)
def kill(e):
    e.get_busy()
    e.kill(e.writer, e.random.choice([None, e.standby]))


@fault(5, 6)
def kill_while_pruning(e):
    e.get_busy(upkeep=True)
    e.kill(e.writer)


@fault(4, 4)
def kill_while_taking_over(e):
    e.kill(e.writer)
    e.standby.tell("take_over", 20)
    time.sleep(e.random.uniform(0, 0.02 if e.server else 0.005))
    e.kill(e.standby)


@fault(6, 8)
def close_from_a_signal_handler(e):
    e.get_busy()
    e.writer.signal(signal.SIGTERM)
    e.writer.answer()
    e.kill(e.writer)


@fault(6, 10)
def interrupt_and_carry_on(e):
    e.get_busy()
    e.writer.signal(signal.SIGINT)
    e.writer.answer()


@fault(3, 5)
def hand_over(e):
    e.writer.do("close")
    old = e.promote()
    e.need_fenced(old)
    e.kill(old)


@fault(4, 5)
def fork_a_worker(e):
    desk, writer = e.random.choice([e.writer, e.standby]), e.writer
    e.writer = None  # Nothing that the child does may be acknowledged.
    assert desk.do("fork_worker", e.next(2)) == 0
    e.writer = writer


@fault(3, 4)
def become_a_daemon(e):
    e.writer.process = e.writer.do("become_daemon", e.random.random() < 0.5)
    e.writer.do("take_over", 20)


@fault(3, 3)
def restore_by_command(e):
    backup, known = e.backup()
    e.work()
    e.get_busy()
    e.kill(e.writer)
    if e.server:
        eventually(lambda: not has_writer(e.store))
    e.check(e.restore(backup))
    e.go_back(known)


def has_writer(store):
    with copies.existing(store) as archive:
        return archive.backend.has_writer()


# What befalls a file


def beside(e, ending):
    return Path(f"{e.store}-{ending}")


@fault(sqlite=8)
def full_disk(e):
    """A write stops at any byte."""
    e.writer.do("limit_files", e.random.randrange(beside(e, "wal").stat().st_size + 5000))
    e.work(most=8)
    if e.random.random() < 0.5:
        e.kill(e.writer)
    else:
        e.writer.do("limit_files", None)


@fault(sqlite=6)
def torn_write(e):
    """The power fails in a commit, and only some of its sectors reach the disk."""
    log, file = beside(e, "wal"), e.store.read_bytes()
    before, [number] = log.read_bytes(), e.next(1)
    e.writer.do("commands", [number])
    e.kill(e.writer, e.standby)
    if e.store.read_bytes() == file:  # Else there was a checkpoint, which was flushed.
        e.outcomes[number] = IN_DOUBT
        after = bytearray(log.read_bytes())
        for start in range(0, len(after), 512):
            written = after[start : start + 512] != before[start : start + 512]
            if written and e.random.random() < 0.4:
                old = before[start : start + 512]
                after[start : start + 512] = old + e.random.randbytes(512 - len(old))
        log.write_bytes(after)


def retire_writer(e):
    """It must notice, however soon it is asked."""
    assert not e.work(), "a command was acknowledged to a file that is no longer the store"
    assert e.writer.ask("vouch")
    e.kill(e.writer)


def rescued(e):
    [path] = e.store.parent.glob("*.rescued-*")
    return path.rename(e.file())


@fault(sqlite=4)
def delete_the_file(e):
    e.get_busy()
    for path in e.random.choice([[e.store], [e.store, beside(e, "wal"), beside(e, "shm")]]):
        path.unlink(missing_ok=True)
    e.writer.answer()
    retire_writer(e)
    e.restore(rescued(e))


@fault(sqlite=3)
def move_the_file(e):
    e.get_busy()
    away = e.store.rename(e.file())
    e.writer.answer()
    retire_writer(e)
    e.check(away)
    away.rename(e.store)


@fault(sqlite=4)
def move_a_backup_in(e):
    backup, known = e.backup()
    e.work()
    backup.replace(e.store)
    retire_writer(e)
    e.check(rescued(e))
    e.go_back(known)


@fault(sqlite=4)
def copy_a_backup_over(e):
    """This destroys the file, so only what the backup holds is owed."""
    backup, known = e.backup()
    e.work()
    shutil.copyfile(backup, e.store)
    retire_writer(e)
    e.go_back(known)


@fault(sqlite=4)
def backup_beside_a_crashed_log(e):
    backup, _ = e.backup()
    e.work()
    e.kill(e.writer, e.standby)
    own = shutil.copy(e.store, e.file())
    e.random.choice([shutil.copyfile, os.replace])(backup, e.store)
    error = e.refusal()
    assert isinstance(error, StoreFormatError) and "-wal" in str(error), f"it opened: {error}"
    Path(own).replace(e.store)


@fault(sqlite=4)
def copy_without_the_log(e):
    e.get_busy()
    e.kill(e.writer)
    copy = shutil.copy(e.store, e.file())
    if not isinstance(e.refusal(copy), StoreFormatError):
        e.check(copy)


@fault(sqlite=5)
def copy_its_own_files(e):
    e.kill(e.standby)
    e.writer.do("copy_own_files", e.folder / "copied")
    with closing(sqlite3.connect(e.store)) as visitor:
        visitor.execute("SELECT count(*) FROM sqlite_master")
    if e.random.random() < 0.2:
        need_one_writer(e)
    e.work()
    e.kill(e.writer)


@fault(sqlite=3)
def visitor_checkpoints(e):
    with closing(sqlite3.connect(e.store)) as visitor:
        visitor.execute(f"PRAGMA wal_checkpoint({e.random.choice(['PASSIVE', 'TRUNCATE'])})")
    e.work()
    e.kill(e.random.choice([None, e.writer]))


@fault(sqlite=5)
def delete_a_side_file(e):
    e.get_busy()
    ending = e.random.choice(["wal", "shm", "lock"])
    beside(e, ending).unlink(missing_ok=True)
    e.writer.answer()
    if ending == "lock":
        need_one_writer(e)
    e.writer.do("vouch")
    e.work()
    e.kill(e.random.choice([None, e.writer]))


def need_one_writer(e):
    error = e.refusal()
    assert isinstance(error, WriterExistsError), f"two writers: another could open it: {error}"


# What befalls a server


@fault(postgres=16)
def cut_around_a_commit(e):
    relay = e.writer.relay
    relay.stay_down = e.random.random() < 0.5
    relay.cut = e.random.choice(["before", "amid", "after"])
    e.work()
    relay.down = False


@fault(postgres=8)
def end_the_sessions(e):
    e.get_busy()
    own = "application_name = 'trainreg'"
    e.server.ask(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {own}")
    e.writer.answer()


@fault(postgres=1.5)
def freeze(e):
    e.get_busy()
    old = e.writer
    old.signal(signal.SIGSTOP)
    e.standby.do("take_over", 10 * LEASE)
    old.signal(signal.SIGCONT)
    old.answer()  # It may yet tell of a commit from before the freeze.
    e.promote()
    e.need_fenced(old)
    e.kill(old)


@fault(postgres=1.5)
def freeze_amid_a_message(e):
    relay = e.writer.relay
    relay.stay_down, relay.cut = False, "stalls"
    relay.struck.clear()
    e.writer.tell("commands", e.next(1))
    assert relay.struck.wait(20)
    old = e.promote(10 * LEASE)
    e.work()
    relay.sever()
    old.answer()
    e.need_fenced(old)
    e.kill(old)


@fault(postgres=3)
def restore_the_tables(e):
    """As from a dump: the tables are made anew, and the sessions stay."""
    backup, known = e.backup()
    e.work()
    e.server.ask(f"DROP SCHEMA {e.schema} CASCADE; CREATE SCHEMA {e.schema}")
    e.restore(backup)
    e.go_back(known)
    need_one_writer(e)


@fault(postgres=1.5)
def server_crash(e):
    e.get_busy()
    e.server.stop()
    e.writer.answer()
    e.server.start()
    if e.durability == "process":  # It promises nothing of the server's last commits.
        e.outcomes.update((n, IN_DOUBT) for n, was in e.outcomes.items() if was == ACKNOWLEDGED)


@fault(postgres=1)
def lose_the_server_while_its_replica_lags(e):
    if e.durability == "process":
        return server_crash(e)
    e.server.add_replica()
    e.work()
    e.server.stop("replica")
    e.writer.tell("commands", e.next(1))
    eventually(e.server.waiting_for_replica)
    if e.random.random() < 0.5:
        e.writer.relay.sever()
    else:
        e.server.ask(f"SELECT pg_cancel_backend({e.server.waiting_for_replica()[0][0]})")
    waiting = isinstance(e.writer.answer(0.5), TimeoutError)
    e.server.fail_over()
    return waiting and e.writer.answer()
