"""What the API's routes take. A parameter that a route lacks is refused, never ignored."""

from enum import StrEnum
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from trainreg.errors import InvalidValueError
from trainreg.network import Direction
from trainreg.registry import Alarm, Stage, events
from trainreg.registry.queries import Filters
from trainreg.views.web.documents import KINDS

_HOUR = 3600
_KINDS = {name: kind for kind, name in KINDS.items()}
EventKind = StrEnum("EventKind", {name: name for name in _KINDS})  # type: ignore[misc]


def _optional(description: str, **limits: Any) -> Any:
    return Field(None, description=description, **limits)


class Nothing(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class InBureau(Nothing):
    bureau: str | None = _optional("A bureau's name.")


class OnLine(Nothing):
    line: str | None = _optional("A line's name.")


class Place(OnLine, InBureau):
    station: str | None = _optional("A station's name.")


class Page(Place):
    train: str | None = _optional("A train's id.")


class _Filter(Nothing):
    q: str | None = _optional("A train's number or a place's name, or else part.", max_length=100)


class Alarms(_Filter, Place):
    alarm: Alarm | None = _optional("Only alarms of this kind.")


class _ConflictFilter(_Filter):
    conflict: Literal["overtake", "opposing", "platform"] | None = _optional("Only this kind.")
    published: bool | None = _optional("Only conflicts on published times, or only the others.")


class Conflicts(_ConflictFilter, Place):
    sort: Literal["found", "next"] = Field("found", description="With next, from now onwards.")


class Board(_ConflictFilter, Alarms, Page):
    rows: int = Field(30, ge=1, le=1000, description="The most rows in each list of alerts.")


class Problems(Nothing):
    q: str | None = _optional("Only problems with this text in them.", max_length=100)
    limit: int = Field(1000, ge=1, le=10_000, description="The most problems to return.")
    offset: int = Field(0, ge=0, description="Problems to pass over first.")


class OfTrain(Nothing):
    train: str = Field(min_length=1, description="A train's id, or any number that it carries.")


class _Period(Nothing):
    start: float | None = _optional("Default: an hour ago.", ge=-1e6, le=1e11)
    end: float | None = _optional("Default: three hours after start.", ge=-1e6, le=1e11)

    def period(self, now: float) -> tuple[float, float]:
        start = self.start
        if start is None:
            start = now - _HOUR if self.end is None else self.end - 3 * _HOUR
        end = start + 3 * _HOUR if self.end is None else self.end
        if not 0 < end - start <= 72 * _HOUR:
            raise InvalidValueError("end must be after start, and within three days")
        return start, end


class AtStation(_Period):
    station: str = Field(description="A station's name.")


class AlongLine(_Period):
    line: str = Field(description="A line's name.")


class Depth(OnLine, InBureau):
    depth: int = Field(1, ge=0, le=3, description="Levels to go down towards stations.")


class Selection(Place):
    stage: Stage | None = _optional("One of a station's three stages, or a section's queue.")
    direction: Direction | None = _optional("Down is the order of the line's stations.")
    origin: str | None = _optional("With destination: one section, front train first.")
    destination: str | None = _optional("The station at the section's other end.")
    track: int | None = _optional("One of that section's tracks.", ge=1)
    number: str | None = _optional("The number that the train carries now.")
    address: str | None = _optional("The train's own address.")
    from_post: str | None = _optional("With to_post and line: metres, or a post such as K12+500.")
    to_post: str | None = _optional("The other end of the range.")

    def filters(self) -> Filters:
        posts = _pair("from_post", self.from_post, "to_post", self.to_post)
        if posts and self.line is None:
            raise InvalidValueError("from_post and to_post need line: each has its own posts")
        if self.track is not None and self.origin is self.destination is None:
            raise InvalidValueError("track needs origin and destination")
        return {
            "bureau": self.bureau,
            "line": self.line,
            "station": self.station,
            "stage": self.stage,
            "direction": self.direction,
            "section": _pair("origin", self.origin, "destination", self.destination),
            "track": self.track,
            "number": self.number,
            "address": self.address,
            "between": posts and (_post(posts[0]), _post(posts[1])),
        }


class Listing(Selection):
    limit: int = Field(1000, ge=1, le=10_000, description="The most trains to return.")
    offset: int = Field(0, ge=0, description="Trains to pass over first.")


class Late(Listing):
    at_least: float | None = _optional("Only trains at least so many seconds late.")
    sort: Literal["delay", "id"] = Field("delay", description="By delay, the latest come first.")


class Grouping(Nothing):
    by: Literal["line", "bureau"] = Field("line", description="What to sum arrivals by.")
    within: float = Field(300, description="The most seconds of delay that are still on time.")


class Silence(Nothing):
    longer_than: float = Field(ge=0, description="Seconds without a report.")
    limit: int = Field(1000, ge=1, le=10_000, description="The most trains to return.")
    offset: int = Field(0, ge=0, description="Trains to pass over first.")


class Search(Nothing):
    q: str = Field(min_length=1, max_length=100, description="Part of a number or a name.")
    limit: int = Field(10, ge=1, le=100, description="The most matches to return.")


class Subscription(Page):
    after: int | None = _optional("The last event number seen. Default: the latest.", ge=0)
    epoch: str | None = _optional("The epoch of that number. If it is over, events were missed.")
    kind: Annotated[list[EventKind], Field(description="Kinds to keep. May be repeated.")] = []

    def wants(self, event: events.Event) -> bool:
        if self.kind and not isinstance(event, tuple(_KINDS[kind] for kind in self.kind)):
            return False
        if not isinstance(event, events.TrainEvent):
            return self.bureau is self.line is self.station is self.train is None
        state = event.state
        # The bureau that a train has just left hears of the handover too.
        left = event.from_bureau if isinstance(event, events.HandedOver) else None
        return (
            self.train in (None, state.id)
            and self.bureau in (None, state.bureau, left)
            and self.line in (None, state.line)
            and self.station in (None, state.station)
        )


class EventListing(Subscription):
    limit: int = Field(1000, ge=1, le=10_000, description="The most events to look through.")


def _pair(name: str, one: str | None, other_name: str, other: str | None) -> tuple[str, str] | None:
    if one is None and other is None:
        return None
    if one is None or other is None:
        raise InvalidValueError(f"{name} and {other_name} go together")
    return one, other


def _post(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        # In a query string a plus sign stands for a space.
        return text if "+" in text else text.strip().replace(" ", "+")
