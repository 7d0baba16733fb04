"""The API's documents. They type the code that builds them, and make the OpenAPI schema."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from trainreg.network import Direction
from trainreg.registry import Alarm, Stage
from trainreg.train import BrakeMode

Standing = Literal["planned", "running", "ended"]


class Refusal(TypedDict):
    """Any answer but 200. `suggestions` holds known names near an unknown one."""

    error: str
    message: str
    suggestions: list[str]


class Playback(TypedDict):
    """`speed` is timetable seconds a second. `start` and `end` bound a seek."""

    speed: float
    paused: bool
    start: float
    end: float


class Status(TypedDict):
    """`time` is POSIX time, or seconds since midnight for a timetable without a date.

    `utc_offset` is the railway's, in seconds, if it is known.
    `epoch` changes whenever event numbers start afresh. `trouble` says why a store or feed is not
    being followed. `live` is false unless `time` is the present. `silent` trains have not been
    heard of for `silent_after` seconds. `other_time` says that the store's past has a board at
    `history/`, or that this is that board. Where the source has no distances,
    `distances_guessed` says that they come from running times.
    """

    name: str
    source: Literal["registry", "timetable", "store", "feed", "recording"]
    time: float
    utc_offset: float | None
    trains: int
    last_event: int
    epoch: str
    playback: Playback | None
    trouble: str | None
    live: bool
    silent: int
    silent_after: float
    alarmed: int
    distances_guessed: bool
    other_time: Literal["past", "present"] | None


class TrainState(TypedDict):
    """One train at one instant. `head` and `tail` are metres from `origin`."""

    id: str
    number: str
    service: str | None
    category: str | None
    stage: Stage
    bureau: str | None
    line: str
    station: str | None
    origin: str | None
    destination: str | None
    direction: Direction | None
    track: int | None
    platform: str | None
    head: float
    tail: float
    safe_tail: float
    post: float
    speed: float
    acceleration: float
    brake_mode: BrakeMode
    time: float
    reported_at: float
    alarms: list[Alarm]
    front: str | None
    rear: str | None
    expected_rear: str | None
    address: str | None
    front_address: str | None
    rear_address: str | None
    length: float
    locomotive_mass: float
    vehicle_mass: float
    setting_back: NotRequired[bool]
    arrival_route: NotRequired[bool]
    rescuing: NotRequired[str]
    closure: NotRequired[str]


class Trains(TypedDict):
    """One page of `total` trains, as they stood just after event `last_event`."""

    total: int
    last_event: int
    trains: list[TrainState]


class Count(TypedDict):
    count: int


class Neighbour(TypedDict):
    """`gap` is metres from the follower's head to the leader's safe tail, as last reported."""

    id: str
    number: str
    address: str | None
    gap: float | None
    speed: float


class Move(TypedDict):
    """An event of one train, and where it left the train."""

    kind: str
    at: float
    station: str | None
    origin: str | None
    destination: str | None
    detail: str | None


class Performance(TypedDict):
    """`traction` holds pairs of speed and tractive effort. The rates are decelerations."""

    max_speed: float | None
    service_rate: float | None
    emergency_rate: float | None
    traction: list[tuple[float, float]]


class Authority(TypedDict):
    """How far the train may go, in metres ahead of its head, and what ends it there.

    It is worked out for display, and is not one that a controller has granted.
    """

    distance: float
    reason: str
    cause: str


class Timing(TypedDict):
    """A point that a train has reached. It is `estimated` unless all its times were reported."""

    station: str
    planned_arrival: float | None
    planned_departure: float | None
    arrival: float | None
    departure: float | None
    estimated: bool


class Forecast(TypedDict):
    """A point ahead of a train. At the last, the departure is the arrival."""

    station: str
    planned_arrival: float | None
    planned_departure: float | None
    arrival: float
    departure: float


class Progress(TypedDict):
    """`delay` is the seconds behind the plan when the train was last `seen`, if it has one."""

    id: str
    date: str | None
    seen: float
    delay: float | None
    times: list[Timing]
    forecast: list[Forecast]


class LateTrain(Progress):
    """A train's progress, with its state."""

    state: TrainState


class Delays(TypedDict):
    """One page of `total` trains."""

    total: int
    trains: list[LateTrain]


class Punctuality(TypedDict):
    """The arrivals at stops of one line or bureau. `share` of them were on time."""

    name: str
    arrivals: int
    on_time: int
    share: float
    mean_delay: float


class TrainDetail(TypedDict):
    """`front` and `rear` share the train's queue; `ahead` may be beyond a station."""

    state: TrainState
    performance: Performance
    front: Neighbour | None
    rear: Neighbour | None
    expected_rear: Neighbour | None
    ahead: Neighbour | None
    authority: Authority | None
    progress: Progress | None
    moves: list[Move]


class Summary(TypedDict):
    """Counts in all and by stage. A line has its `sections` beside its stations."""

    level: Literal["ministry", "bureau", "line", "station", "section"]
    name: str
    count: int
    stages: dict[Stage, int]
    children: list["Summary"]
    sections: NotRequired[list["Summary"]]


class Boundary(TypedDict):
    """Trains handed over at one boundary, as `bureau` sees it."""

    bureau: str
    neighbour: str
    station: str
    neighbour_station: str
    line: str
    trains_in: int
    trains_out: int


class StandingAlarm(TypedDict):
    """`at` and `message` are null for an alarm that was raised before the server started.

    For an overlap, `other` is the train ahead.
    """

    train_id: str
    number: str
    alarm: Alarm
    line: str
    at: float | None
    message: str | None
    other: str | None


# A function call, because `from` is a keyword.
Conflict = TypedDict(
    "Conflict",
    {
        "kind": str,
        "from": str,
        "to": str,
        "line": str,
        "services": list[str],
        "labels": list[str],
        "published": bool,
        "at": float,
    },
)


class Findings(TypedDict):
    """What a timetable's check found: runs that cannot keep order, and rows left out."""

    conflicts: list[Conflict]
    problems: list[str]


class Station(TypedDict):
    name: str
    bureau: str | None
    lines: list[str]


class Network(TypedDict):
    name: str
    bureaus: list[str]
    lines: list[str]
    stations: list[Station]


class Post(TypedDict):
    """A station on a line. `only` is the one direction that it serves, if not both."""

    name: str
    bureau: str | None
    lines: list[str]
    post: float
    only: Direction | None


class Track(TypedDict):
    """`direction` is in this line's terms, and null for a track that is worked both ways."""

    number: int
    direction: Direction | None
    inferred: bool


class Section(TypedDict):
    """`start` to `end` is down. `boundary` is where bureaus meet, in metres from `start`."""

    start: str
    end: str
    length: float
    boundary: float | None
    tracks: list[Track]


class Line(TypedDict):
    name: str
    ring: bool
    stations: list[Post]
    sections: list[Section]


class Stretch(TypedDict):
    """Part of a section, in metres from `origin`, on `tracks`."""

    origin: str
    destination: str
    start: float
    end: float
    tracks: list[int]


class Zone(TypedDict):
    """A fixed-block zone between two posts. Trains `inside` and `granted` count to its `limit`."""

    name: str
    line: str
    start: float
    end: float
    limit: int
    static: bool
    active: bool
    full: bool
    inside: list[str]
    granted: list[str]
    stretches: list[Stretch]


class Match(TypedDict):
    """`name` is a train's id, or the name of a place. `label` is what matched.

    A train has its own label as `train`, and unless it is running, its first `departure`.
    """

    kind: Literal["train", "station", "line", "bureau"]
    name: str
    label: str
    detail: str
    train: NotRequired[str]
    standing: NotRequired[Standing]
    departure: NotRequired[float]


class Event(TypedDict):
    """`kind` is the library's event class in snake case. `details` has its own fields."""

    number: int
    at: float
    kind: str
    train_id: str | None
    state: TrainState | None
    details: dict[str, Any]


class Events(TypedDict):
    """Ask again with `after` set to `last_event`. `missed`: some events are no longer kept."""

    epoch: str
    last_event: int
    missed: bool
    events: list[Event]


class Restriction(TypedDict):
    """A closure or a temporary speed limit, from `since` to before `until`.

    A limit has a `speed`, and the `posts` of its two ends on `line`.
    """

    kind: Literal["closure", "speed_limit"]
    name: str
    line: str
    reason: str
    speed: float | None
    since: float
    until: float | None
    in_force: bool
    posts: tuple[float, float] | None
    stretches: list[Stretch]


class Platform(TypedDict):
    """A declared platform track, its usable length, and the trains that have it."""

    name: str
    length: float | None
    trains: list[str]


class Marker(TypedDict):
    """As much of a train as a strip draws. Keys that do not apply are left out."""

    id: str
    number: str
    stage: Stage
    speed: float
    category: NotRequired[str]
    direction: NotRequired[Direction]
    station: NotRequired[str]
    origin: NotRequired[str]
    destination: NotRequired[str]
    track: NotRequired[int]
    head: NotRequired[int]
    authority: NotRequired[int]
    alarm: NotRequired[bool]
    setting_back: NotRequired[bool]
    arrival_route: NotRequired[bool]
    rescuing: NotRequired[str]
    closure: NotRequired[str]
    line: NotRequired[str]
    heard: NotRequired[float]


class Strip(TypedDict):
    """A line's trains, and those of other lines on sections that it shares.

    `network` changes whenever the network does.
    """

    line: str
    network: int
    count: int
    in_bureau: int | None
    trains: list[Marker]
    zones: list[Zone]
    restrictions: list[Restriction]


class StationView(TypedDict):
    """`approaching` has the first train of each track that leads here."""

    station: Station
    trains: list[TrainState]
    approaching: list[TrainState]
    platforms: list[Platform]


class Tag(TypedDict):
    """How a running train is shown. Keys that do not apply are left out.

    `label` is its number, or else its route and destination. `heard` is when its place was last
    learnt, which a strip has in its markers. An `estimated` position was worked out. `assumed` has
    keys of the state that no source gave, such as `length`.
    """

    label: str
    colour: str
    category: NotRequired[str]
    heard: NotRequired[float]
    silent: NotRequired[bool]
    estimated: NotRequired[bool]
    assumed: NotRequired[list[str]]
    delay: NotRequired[float]


class TimetableRow(TypedDict):
    """A train at one station. `arrival` and `departure` are actual, and may be `estimated`.

    `label` is the one that it leaves with. `delay` rests on the forecast where that is all.
    """

    station: str
    label: str
    platform: str | None
    stops: bool
    planned_arrival: float | None
    planned_departure: float | None
    plan_estimated: bool
    arrival: float | None
    departure: float | None
    estimated: bool
    forecast_arrival: float | None
    forecast_departure: float | None
    delay: float | None


class TrainTimetable(TypedDict):
    """A run, and the `line` that it starts on. A timetable that is `played` has only its plan."""

    id: str
    label: str
    category: str | None
    colour: str
    standing: Standing
    played: bool
    line: str | None
    rows: list[TimetableRow]


class Call(TimetableRow):
    """A stop or a pass. `origin` is null where the run starts, and `destination` where it ends."""

    id: str
    colour: str
    standing: Standing
    origin: str | None
    destination: str | None
    line: str | None
    direction: Direction | None


class StationCalls(TypedDict):
    """The trains at a station from `start` to `end`."""

    station: str
    start: float
    end: float
    played: bool
    calls: list[Call]


class Mark(TypedDict):
    """A station, `position` metres from the top of a diagram."""

    name: str
    position: float
    post: float
    junction: bool


class Path(TypedDict):
    """As much of a run as has one label and direction.

    Each vertex is a time, a position, and whether the time is an estimate. `silence` runs from
    the last news of a silent train until now, at the place where it was last known to be.
    """

    id: str
    label: str
    category: str | None
    colour: str
    direction: Direction | None
    plan: list[tuple[int, int, bool]]
    actual: list[tuple[int, int, bool]]
    forecast: list[tuple[int, int, bool]]
    silence: list[tuple[int, int, bool]]


class Box(TypedDict):
    """A closure or a temporary speed limit, between two positions of a diagram."""

    kind: Literal["closure", "speed_limit"]
    name: str
    reason: str
    speed: float | None
    track: int | None
    since: float
    until: float | None
    low: float
    high: float


class Ring(TypedDict):
    """Where the lines of a conflict's two trains cross."""

    at: float
    position: float
    published: bool


class Diagram(TypedDict):
    """A line's trains from `start` to `end`, as known at `time`, and since `known_from`."""

    line: str
    start: float
    end: float
    time: float
    played: bool
    known_from: float | None
    length: float
    stations: list[Mark]
    paths: list[Path]
    boxes: list[Box]
    conflicts: list[Ring]


class Problems(TypedDict):
    """One page of `total` problems."""

    total: int
    problems: list[str]


class Listed(TypedDict):
    """A train in a list, and where it is."""

    id: str
    line: str
    station: str | None
    origin: str | None
    destination: str | None


class Concern(TypedDict):
    """One bureau's part of a line: its count of silent trains, and the id of its latest."""

    bureau: str | None
    line: str
    silent: int
    latest: str | None


class Alerts(TypedDict):
    """The first of each list, and the count of all that pass the filters.

    Alarms and silent trains are the whole railway's, and `silent_here` counts the page's own. Late
    trains and conflicts are the page's own, the latest and the next first. Without a tracker,
    `late_count` is null.
    """

    alarm_count: int
    alarms: list[StandingAlarm]
    conflict_count: int
    conflicts: list[Conflict]
    problem_count: int
    silent_count: int
    silent_here: int
    silent: list[Listed]
    late_count: int | None
    late: list[Listed]


class Ended(TypedDict):
    """A train that is not registered, with its last moves if they are still known."""

    id: str
    suggestions: list[str]
    moves: list[Move]


class View(TypedDict):
    """What one page of the board shows. Parts that it does not show are null.

    `tags` has each running train that the page names, by id, and `colours` each class's colour.
    """

    status: Status
    summary: Summary | None
    boundaries: list[Boundary] | None
    strip: Strip | None
    station: StationView | None
    train: TrainDetail | None
    ended: Ended | None
    alerts: Alerts
    concerns: list[Concern] | None
    timetable: TrainTimetable | None
    calls: StationCalls | None
    tags: dict[str, Tag]
    colours: dict[str, str]
