"""A train's timetable and a station's calls, as the API's documents."""

from trainreg.views.web import shapes
from trainreg.views.web.day.journeys import Day, Journey, Point


def of_train(day: Day, journey: Journey) -> shapes.TrainTimetable:
    """Stations that it only runs through, at times that are only worked out, are left out."""
    points = journey.points
    return {
        "id": journey.id,
        "label": points[0].label,
        "category": journey.category,
        "colour": journey.colour,
        "standing": journey.standing,
        "played": day.played,
        "line": next((point.leg.line for point in points if point.leg), None),
        "rows": [_row(journey, index) for index, point in enumerate(points) if point.timed],
    }


def of_station(day: Day, station: str, start: float, end: float, now: float) -> shapes.StationCalls:
    """The trains that are in the station at some time of the period, in order of that time."""
    found: list[tuple[float, shapes.Call]] = []
    for journey in day.through({station}, start, end, now):
        points = journey.points
        for index, point in enumerate(points):
            times = _times(point) if point.station == station else []
            there = journey.standing == "running" and point is points[-1] and point.leg is None
            if not times or min(times) > end or (max(times) < start and not there):
                continue
            leg = point.leg or points[max(index - 1, 0)].leg
            planned = points[-1].plan[0] is not None
            call: shapes.Call = {
                **_row(journey, index),
                "id": journey.id,
                "colour": journey.colour,
                "standing": journey.standing,
                "origin": points[0].station if index else None,
                "destination": None,
                "line": leg.line if leg else None,
                "direction": leg.direction if leg else None,
            }
            if point.leg:
                known = planned or journey.standing == "ended"
                call["destination"] = points[-1].station if known else point.leg.destination
            found.append((min(times), call))
    found.sort(key=lambda one: (one[0], one[1]["id"]))
    calls = [call for _, call in found]
    return {"station": station, "start": start, "end": end, "played": day.played, "calls": calls}


def _times(point: Point) -> list[float]:
    """The best that is known of the arrival and of the departure."""
    best = (
        next((time for time in choices if time is not None), None)
        for choices in zip(point.actual, point.forecast, point.plan, strict=True)
    )
    return [time for time in best if time is not None]


def _row(journey: Journey, index: int) -> shapes.TimetableRow:
    point = journey.points[index]
    forecast = [None if time is None else round(time) for time in point.forecast]
    delays = [
        time - due
        for due, actual, expected in zip(point.plan, point.actual, forecast, strict=True)
        if due is not None and (time := expected if actual is None else actual) is not None
    ]
    return {
        "station": point.station,
        "label": point.label,
        "platform": point.platform,
        "stops": point.stops,
        "planned_arrival": point.plan[0],
        "planned_departure": point.plan[1],
        "plan_estimated": point.plan_estimated,
        "arrival": point.actual[0],
        "departure": point.actual[1],
        "estimated": point.actual_estimated,
        "forecast_arrival": forecast[0],
        "forecast_departure": forecast[1],
        # At the end of a run only the arrival counts.
        "delay": delays[-1 if point.leg else 0] if delays else None,
    }
