"""The national tables, as they were published."""

from collections import Counter

from trainreg.formats import read_timetable
from trainreg.timetable import Replay


def test_all_china_at_noon(data):
    timetable = read_timetable(
        data("china-2016/timetable.csv"),
        lines=data("china-2016/lines.csv"),
        bureaus=data("china-2016/bureaus.csv"),
    )
    assert (len(timetable.services), len(timetable.network.bureaus)) == (7225, 18)
    mended = [p.service for p in timetable.problems if "timetable.csv" in p.message]
    assert mended == ["P97", "K4212", "K4732/K4733"]  # each runs for over a day without a call
    replay = Replay(timetable)
    assert len(replay.conflicts) < 1000
    assert "search limit" not in {conflict.cause for conflict in replay.conflicts}
    said = " ".join(problem.message for problem in replay.problems if "450 km/h" in problem.message)
    for run in replay.runs:
        legs, times = run.path.legs, run.times.tolist()
        seconds = [b - a or 60 for a, b in zip(times[1:-1:2], times[2::2], strict=True)]
        if any(leg.length / time > 125.01 for leg, time in zip(legs, seconds, strict=True)):
            assert repr(run.service.name) in said
    registry = replay.at("12:00:30")
    runs = Counter(state.service for state in registry.trains())
    assert (runs.total(), sum(count > 1 for count in runs.values())) == (2738, 234)
    assert sum(registry.count(bureau=name) for name in timetable.network.bureaus) == 2738


def test_the_high_speed_workbook(data):
    services = read_timetable(data("china-2016/high-speed.xlsx")).services
    assert (len(services), sum(len(service.calls) for service in services)) == (4458, 34_647)
    assert services[0].calls[1][:3] == ("吉林", 6 * 3600 + 27 * 60, 6 * 3600 + 29 * 60)
    assert max(s.calls[-1].arrival - s.calls[0].arrival for s in services) < 86_400
