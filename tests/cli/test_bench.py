from trainreg._bench.subjects import OPERATIONS, Floor, Sqlite, Trainreg
from trainreg._bench.work import Work


def test_bench_reports_every_operation_and_load(cli):
    result = cli("bench", "--trains", 2000, "--rounds", 1, "--json").json
    assert [row["operation"] for row in result["operations"]] == list(OPERATIONS)
    loads = [(row["threads"], row["subscriber"]) for row in result["mixed"]]
    assert loads == [(1, False), (1, True), (4, False), (4, True)]
    assert 0 < result["bytes_per_train"] < 2000


def test_the_peers_do_the_same_work():
    work = Work(1000, active=500)
    own, sqlite, floor = subjects = Trainreg(work), Sqlite(work), Floor(work)
    for subject in subjects * 2:
        subject.ready("neighbours")()
    for state in own.registry.trains():
        row = sqlite.cursor.execute(Sqlite.NEIGHBOURS, (state.id,)).fetchone()
        assert row == (state.front_address, state.rear_address)
        section, head, *_ = floor.trains[state.id]
        assert (work.stations[section], head) == (state.origin, state.head)
        assert not state.alarms
