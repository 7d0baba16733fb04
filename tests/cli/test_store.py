import shutil
from pathlib import Path

import pytest

from tests.journal.conftest import many_snapshots, opened, path, sql, store  # noqa: F401
from tests.journal.postgres import PASSWORD, postgres_server, postgres_url  # noqa: F401
from tests.journal.traffic import NETWORK, eventually, in_memory, picture, run, send
from trainreg import open_registry
from trainreg.journal import FencedError

# ruff: noqa: F811


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch, many_snapshots):
    monkeypatch.chdir(tmp_path)


def write(store, stop, start=0):
    with open_registry(store, NETWORK, durability="process") as registry:
        return run(registry, stop, start).last_event


def seen(store):
    with open_registry(store, read_only=True) as registry:
        registry.history.verify()
        return picture(registry)


def test_info(cli, store, opened):
    writer = run(opened(store, NETWORK, writer_name="desk 1"), 30)
    facts = cli("store", "info", store, "--json").json
    assert (facts["format"], facts["writer_running"], facts["pruned"]) == (2, True, False)
    assert (facts["trains"], facts["last_event"]) == (writer.count(), writer.last_event)
    assert "desk 1" in facts["last_writer"]
    writer.close()
    eventually(lambda: "writer running  no" in cli("store", "info", store).out)
    assert PASSWORD not in cli("store", "info", store).out
    cli("store", "backup", store, "copy.db")
    assert cli("store", "info", "copy.db", "--json").json["identity"] == facts["identity"]


def test_a_copy_goes_to_the_server_and_back(cli, path, postgres_url, sql):
    last = write(path, 80)
    assert cli("store", "copy", path, postgres_url, "--json").json["last_event"] == last
    assert PASSWORD not in cli("store", "copy", postgres_url, "back.db").out
    for table in ("journal", "snapshots", "networks", "writers", "keys"):
        query = f"SELECT * FROM trainreg_{table} ORDER BY 1"
        assert sql(Path("back.db"), query) == sql(postgres_url, query) == sql(path, query)
    assert Path("back.db").stat().st_mode & 0o777 == 0o600
    for target in (postgres_url, "back.db"):
        assert "never replaces" in cli("store", "copy", path, target).err
    write(postgres_url, 90, 80)
    assert seen(postgres_url) == picture(in_memory(90))


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
def test_a_backup_has_its_stores_permissions(cli, path, mode):
    write(path, 5)
    path.chmod(mode)
    assert cli("store", "backup", path, "copy.db").status == 0
    assert Path("copy.db").stat().st_mode & 0o777 == mode


@pytest.mark.parametrize(
    "damage",
    ["UPDATE trainreg_journal SET checksum = 1 WHERE entry = 9", "DELETE FROM trainreg_keys"],
)
def test_a_damaged_store_is_not_backed_up_or_restored(cli, store, sql, damage):
    write(store, 60)
    write("good.db", 5)
    sql(store, damage)
    for command in (["backup", store, "copy.db"], ["restore", store, "good.db"]):
        outcome = cli("store", *command)
        assert (outcome.status, "damaged" in outcome.err) == (1, True)
    assert {file.name for file in Path().iterdir()} <= {"trains.db", "good.db"}
    assert seen("good.db") == picture(in_memory(5))


def test_a_restore_keeps_what_it_replaces_and_waits_for_no_writer(cli, store, opened):
    writer = run(opened(store, NETWORK), 20)
    cli("store", "backup", store, "copy.db")
    run(writer, 40, 20)
    follower = opened(store, read_only=True)
    assert "has a writer" in cli("store", "restore", "copy.db", store).err
    with writer.reading():
        writer._backend.unlock()
        kept = cli("store", "restore", "copy.db", store, "--json").json["kept"]
        if isinstance(store, str):
            with pytest.raises(FencedError, match="a restore"):
                writer.annotate("late", "text")
        writer.close()
    assert (seen(store), seen(kept)) == (picture(in_memory(20)), picture(in_memory(40)))
    write(store, 30, 20)
    eventually(lambda: picture(follower) == picture(in_memory(30)))


def test_a_restore_keeps_a_crashed_store_with_its_log(cli, path, opened):
    writer = run(opened(path, NETWORK), 20)
    writer.backup("copy.db")
    run(writer, 40, 20)
    for ending in ("", "-wal"):
        shutil.copy(f"{path}{ending}", f"crashed.db{ending}")
    Path("crashed.db").chmod(0o640)
    assert cli("store", "restore", "copy.db", "crashed.db", "--keep", "old.db").status == 0
    assert (seen("crashed.db"), seen("old.db")) == (picture(in_memory(20)), picture(writer))
    assert Path("crashed.db").stat().st_mode & 0o777 == 0o640
    for arguments in (["crashed.db", "--keep", "old.db"], ["copy.db"]):
        assert cli("store", "restore", "copy.db", *arguments).status == 1


def test_a_restore_replaces_what_cannot_be_opened(cli, store, sql):
    write("copy.db", 10)
    write(store, 5)
    if isinstance(store, str):
        sql(store, "DROP TABLE trainreg_networks")
    else:
        store.write_bytes(ruin := b"rubbish!" + store.read_bytes()[8:100])
    kept = Path(cli("store", "restore", "copy.db", store, "--json").json["kept"])
    assert seen(store) == picture(in_memory(10))
    if isinstance(store, str):
        assert sql(kept, "SELECT count(*) FROM trainreg_journal") == [(7,)]
    else:
        assert kept.read_bytes() == ruin


@pytest.mark.parametrize("kind", ["table", "database"])
def test_a_restore_replaces_no_other_kind_of_file(cli, sql, kind):
    write("copy.db", 10)
    other = Path("other")
    if kind == "table":
        other.write_text("train,station\n" * 20)
    else:
        sql(other, "CREATE TABLE wages (name)")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    outcome = cli("store", "restore", "copy.db", other)
    assert (outcome.status, "not a trainreg store" in outcome.err) == (1, True)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("damage", "commands"),
    [
        ("UPDATE trainreg_journal SET checksum = 1 WHERE entry = 42", 40),
        ("DELETE FROM trainreg_journal WHERE entry = 42", 40),
        ("UPDATE trainreg_snapshots SET checksum = 1 WHERE entry > 0", 60),
        ("DELETE FROM trainreg_keys", 60),
    ],
)
def test_verify_saves_what_precedes_the_damage(cli, store, sql, damage, commands):
    last = write(store, 60)
    facts = cli("store", "verify", store, "--save", "saved.db", "--json").json
    assert (facts["sound"], facts["last_event"], Path("saved.db").exists()) == (True, last, False)
    sql(store, damage)
    outcome = cli("store", "verify", store, "--save", "saved.db")
    assert (outcome.status, "damaged" in outcome.err) == (1, True)
    assert seen("saved.db") == picture(in_memory(commands))
    write("saved.db", 70, commands)
    assert seen("saved.db") == picture(in_memory(70))


@pytest.mark.parametrize("fill", [b"", b"\xff"], ids=["cut short", "overwritten"])
def test_verify_saves_the_start_of_a_file_whose_end_is_lost(cli, path, fill):
    write(path, 600)
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) * 3 // 4] + fill * (len(whole) // 4))
    outcome = cli("store", "verify", path, "--save", "saved.db")
    assert (outcome.status, "saved all up to" in outcome.out) == (1, True), outcome.err
    with open_registry("saved.db") as saved:
        commands = int(saved.history.span[1]) + 1
        assert 300 < commands < 600
        assert picture(saved) == picture(in_memory(commands))


def test_prune(cli, store, opened):
    with open_registry(store, NETWORK, durability="process") as writer:
        send(writer, "G1", "A", "B", at=0)
        writer.report_many(("G1", 300 + hour, 1, hour * 3600) for hour in range(1, 24))
        for hour in range(24, 73):
            writer.report("G1", 300 + hour, 1, hour * 3600)
        assert "retention=" in cli("store", "prune", store, "--all").err

    def pruned(*options):
        return cli("store", "prune", store, "--json", *options).json["events"]

    assert (pruned(), pruned("--shrink"), pruned("--before", "1s")) == (0, 0, 3)
    assert pruned("--keep-days", 2, "--thin-to", 43_200) == 21
    assert pruned("--keep-days", 1) == 47
    assert pruned("--all", "--shrink") == 25
    assert opened(store).train("G1").head == 372
    assert cli("store", "prune", store, "--all", "--keep-days", 1).status == 1


COMMANDS = [["info"], ["verify"], ["prune", "--all"], ["backup", "x.db"], ["copy", "x.db"]]


@pytest.mark.parametrize("command", [*COMMANDS, ["restore", "x.db"]], ids=lambda c: c[0])
def test_a_missing_store_is_named_and_not_made(cli, command):
    outcome = cli("store", command[0], "absent.db", *command[1:])
    assert (outcome.status, list(Path().iterdir())) == (1, [])
    assert "absent.db: there is no store here" in outcome.err


@pytest.mark.parametrize(
    "address",
    [
        "POSTGRESQL://desk:hunter2@{server}/postgres",
        " postgresql://desk:hunter2@{server}/postgres",
        "postgresql//desk:hunter2@{server}/postgres",
        "postgressql:/desk:hunter2@{server}/postgres",
        "psql://desk:hunter2@{server}/postgres",
        "desk:hunter2@{server}/postgres",
        "jdbc:postgresql://{server}/postgres?password=hunter2",
        "postgresql://desk;hunter2@{server}/postgres",
        "postgresql://desk@{server}/postgres&password=hunter2",
        "postgresql://desk@{server}/postgres?pasword=hunter2",
        "Server={server};Pwd=hunter2",
        "host={server} password = hunter2",
    ],
)
def test_no_message_shows_a_password(cli, path, postgres_server, address):
    write(path, 1)
    address = address.format(server=f"127.0.0.1:{postgres_server.port}")
    for arguments in (
        *(["store", name, address, *rest] for name, *rest in COMMANDS),
        *(["store", name, path, address] for name in ("backup", "restore", "copy", "info")),
        *([name, address] for name in ("query", "history", "replay")),
        ["store", "restore", path, "x.db", "--keep", address],
        ["store", "info", *address.split()],
        ["history", path, "-o", address],
        ["history", path, f"--output={address}"],
        ["store", address],
    ):
        outcome = cli(*arguments)
        assert outcome.status, arguments
        assert "hunter2" not in outcome.out + outcome.err, arguments
    assert list(Path().iterdir()) == [Path(path.name)]
