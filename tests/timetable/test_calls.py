from trainreg.timetable import Call
from trainreg.timetable.calls import in_order, on_its_day, unwrap


def kept(*hours):
    rows = [(Call(f"S{row}", 3600 * h, 3600 * h), row) for row, h in enumerate(hours, 1)]
    reported = []
    calls = in_order(unwrap(rows, 16 * 3600), lambda row, message: reported.append(row))
    return [call.arrival / 3600 for call in on_its_day(calls)], reported


def test_a_time_that_falls_far_is_the_next_day():
    assert kept(22, 1, 15, 4) == ([22, 25, 39, 52], [])


def test_a_time_that_falls_a_little_is_a_faulty_row_and_the_fewest_go():
    assert kept(8, 9, 12, 10, 11) == ([8, 9, 10, 11], [3])
    assert kept(0.5, 1, 23.5, 2) == ([0.5, 1, 2], [3])
    assert kept(0.5, 23, 23.5) == ([23, 23.5], [1])


def test_rows_at_one_station_become_one_call():
    rows = [(Call("A", 0, 0), 1), (Call("B", 10, 10), 2), (Call("B", 20, 30), 3)]
    assert in_order(rows, print)[1] == Call("B", 10, 30)
