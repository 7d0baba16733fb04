"""Small feeds and snapshots. Stations A to F lie 2 km apart, from south to north."""

from datetime import UTC, date, datetime

from google.transit import gtfs_realtime_pb2

MONDAY = date(2024, 1, 8)
MIDNIGHT = int(datetime(2024, 1, 8, tzinfo=UTC).timestamp())
KM = 1 / 111.19493  # degrees of latitude
LOCAL = "A 08:00, B 08:05-08:06, C 08:10-08:11, D 08:15-08:16, E 08:20-08:21, F 08:25"
STOPS = "stop_id,stop_name,stop_lat,stop_lon,parent_station,platform_code\n"
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"


def stop(name, north, east=0, *, title=None, parent="", platform=""):
    return f"{name},{title or name},{1 + north * KM:.7f},{10 + east * KM:.7f},{parent},{platform}\n"


LINE = STOPS + "".join(stop(name, 2 * i) for i, name in enumerate("ABCDEF"))


def write_feed(folder, runs=None, zone="UTC", **files):
    """`runs` maps 'trip' or 'trip/route' to calls such as 'A 08:00, B, C 08:10-08:11'."""
    trips = "trip_id,route_id,service_id\n"
    times = "trip_id,stop_sequence,stop_id,arrival_time,departure_time\n"
    for key, calls in (runs or {"t1": LOCAL}).items():
        name, _, route = key.partition("/")
        trips += f"{name},{route or 'R'},S\n"
        for sequence, call in enumerate(filter(None, calls.split(", ")), 1):
            place, _, clock = call.partition(" ")
            arrival, dash, departure = clock.partition("-")
            times += f"{name},{sequence * 10},{place},{arrival},{departure if dash else arrival}\n"
    texts = {
        "agency": f"agency_id,agency_name,agency_timezone\nN,North,{zone}\n",
        "routes": "route_id,route_short_name,route_type\nR,Red,2\nX,Express,2\nT,Tram,0\nBUS,9,3\n",
        "calendar": WEEK + "S,1,1,1,1,1,1,1,20240101,20241231\n",
        "stops": LINE,
        "trips": trips,
        "stop_times": times,
        **files,
    }
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        if text is not None:
            (folder / f"{name}.txt").write_text(text, "utf-8")
    return folder


def at(clock):
    hours, minutes, seconds = (*map(int, clock.split(":")), 0)[:3]
    return MIDNIGHT + hours * 3600 + minutes * 60 + seconds


def snapshot(clock, *entities, **header):
    time = at(clock) if isinstance(clock, str) else clock
    message = gtfs_realtime_pb2.FeedMessage(
        header={"gtfs_realtime_version": "2.0", "timestamp": time, **header},
        entity=[{"id": str(number), **entity} for number, entity in enumerate(entities)],
    )
    return message.SerializePartialToString()


def _trip(trip):
    return {"trip_id": trip} if isinstance(trip, str) else trip


def vehicle(trip, stop=None, status=None, *, km=None, east=0, motion=None, **fields):
    if km is not None:
        place = {"latitude": 1 + km * KM, "longitude": 10 + east * KM}
        fields["position"] = {**place, **(motion or {})}
    return {"vehicle": {"trip": _trip(trip), "stop_id": stop, "current_status": status, **fields}}


def stopped(trip, stop, **fields):
    return vehicle(trip, stop, "STOPPED_AT", **fields)


def update(trip, *stops, **fields):
    """A stop is its fields, or 'B 08:05' for an arrival alone, or 'B 08:05-08:06'."""
    rows = []
    for entry in stops:
        if isinstance(entry, str):
            place, clocks = entry.split()
            events = zip(("arrival", "departure"), clocks.split("-"), strict=False)
            entry = {"stop_id": place, **{kind: {"time": at(c)} for kind, c in events if c}}
        rows.append(entry)
    return {"trip_update": {"trip": _trip(trip), "stop_time_update": rows, **fields}}
