"""No value is ever rounded, and reports take little room."""

from random import Random

import pytest
from attrs import asdict
from hypothesis import given
from hypothesis import strategies as st

from tests.journal.traffic import NETWORK, picture, send
from trainreg import Line, Network, Train, open_registry
from trainreg.journal import packing, plain

NUMBERS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-(10**9), 10**9).map(lambda n: n / 100),
    st.sampled_from([0.0, -0.0, 5e-324, 0.1 + 0.2, 1e15, 999_999_999_999_999.9, -1.7e308]),
)
MAYBE = st.none() | NUMBERS
REPORTS = st.tuples(
    *(
        st.just("locate"),
        st.sampled_from(["G1", "货\n6", '"', " !", "a b "]),
        NUMBERS,
        NUMBERS,
        MAYBE,
    ),
    *(NUMBERS, MAYBE, st.sampled_from([None, "none", "service"])),
)
OTHERS = st.sampled_from([("drop", "G1", 5.0, None), ("of a later day", None, None, [1, {}])])


@given(st.lists(REPORTS | REPORTS | OTHERS, min_size=8, max_size=30))
def test_every_bit_of_every_change_comes_back_in_order(changes):
    unpacked = packing.unpack(packing.pack(changes))
    assert repr([tuple(change) for change in unpacked]) == repr(changes)


def test_reports_of_another_shape_are_stored_as_they_are():
    changes = [["locate", "G1", 1.0, 2.0, None, 3.0, None, None, "more"]] * 20
    assert packing.unpack(packing.pack(changes)) == changes


def test_a_very_long_id_does_not_widen_the_others():
    changes = [["locate", "G" * n, 1.0, 2.0, None, 3.0, None, None] for n in [5000, *[1] * 20]]
    assert packing.unpack(packing.pack(changes)) == changes


def test_every_field_of_a_record_is_stored():
    texts = {"number": "G2", "address": "192.0.2.1", "service": "G2/1", "category": "G"}
    masses = {"locomotive_mass": 8e4, "vehicle_mass": 4e5, "traction": [(0, 3e5), (80, 1e5)]}
    train = Train("G1", 200, **texts, **masses, max_speed=97, service_rate=0.5, emergency_rate=1)
    [(*_, record)] = plain.stored([("register", "G1", 0.0, train)])
    assert record == asdict(train, recurse=False)


def test_packed_reports_are_heard_and_reopened_exactly(store, opened):
    writer, random, told, heard = opened(store, NETWORK), Random(1), [], []
    send(writer, "G\\1", "A", "B", at=0)
    follower = opened(store, read_only=True)
    writer.subscribe(told.append)
    follower.subscribe(heard.append)
    writer.report_many(
        ("G\\1", n * 9.13 + 300, random.random(), n / 7, n * 9.13 + 100 if n % 3 else None)
        for n in range(200)
    )
    follower.catch_up()
    assert picture(opened(store, read_only=True)) == picture(follower) == picture(writer)
    assert list(writer.history.events())[-200:] == told


@pytest.mark.parametrize("batch", [20, 60, 75, 100, 500])
def test_a_full_report_takes_under_30_bytes(path, batch):
    lines = [Line(f"L{n}", [(f"A{n}", 0), (f"B{n}", 900_000)]) for n in range(100)]
    with open_registry(path, Network(lines), durability="process") as registry, registry.batch():
        for n in range(100):
            registry.place(Train(f"G{n}", 200), f"A{n}", f"B{n}", head=300, reason="seen", at=0)
    empty, random, reports = path.stat().st_size, Random(1), []
    for n in range(12_000):
        head = n % 100 * 5000 + n // 100 * 400 + random.uniform(300, 700)
        at, tail = 1.7e9 + n * 0.07 + random.random(), head - 200 + random.uniform(-2, 2)
        numbers = head, random.uniform(0, 90), at, tail, random.uniform(-1, 1)
        rounded = map(round, numbers, (2, 2, 3, 2, 2))
        reports.append((f"G{n % 100}", *rounded, random.choice(["none", "service"])))
    for start in range(0, len(reports), 100):
        reports[start : start + 100] = random.sample(reports[start : start + 100], 100)
    with open_registry(path, durability="process") as registry:
        for start in range(0, len(reports), batch):
            assert registry.report_many(reports[start : start + batch]).recorded == batch
    assert (path.stat().st_size - empty) / len(reports) < 30
