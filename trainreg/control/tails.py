"""The nearest tail beyond the end of a section.

Where the way is not known, at a fork or among platforms, the nearest tail on any way counts.
"""

from trainreg.control.scene import Scene
from trainreg.control.ways import LaneKey, opposite, way_of
from trainreg.network import Leg
from trainreg.registry import Alarm, TrainState


def tail_beyond(
    scene: Scene, leg: Leg, platform: str | None, clearance: float
) -> tuple[float, TrainState] | None:
    """The nearest tail that is not `clearance` past the leg's end, in metres from its origin."""
    if not scene.may_be_fouled(leg.destination):
        return None
    found = []
    pending, seen = [(leg, leg.length)], {way_of(leg)}
    for came_by, offset in pending:
        for other in scene.tails_at(came_by.destination):
            tail = offset + other.safe_tail
            own = platform if came_by is leg else None
            if tail < leg.length + clearance and _in_the_way(scene, other, came_by, own):
                found.append((tail, other.id, other))
        for onward in scene.ways.out_of[came_by.destination]:
            # A train that has parted may be a whole section ahead of its last vehicle.
            near = offset + onward.length - leg.length < scene.depth
            near = near or (scene.parted and came_by is leg)
            if near and onward.destination != came_by.origin and way_of(onward) not in seen:
                seen.add(way_of(onward))
                pending.append((onward, offset + onward.length))
    if not found:
        return None
    tail, _, nearest = min(found, key=lambda entry: entry[:2])
    return tail, nearest


def left_on(scene: Scene, lane: LaneKey) -> TrainState | None:
    """A train that came in off this track, which freed the lock, and has parted since."""
    back = scene.ways.legs.get(opposite(lane)[:3]) if scene.parted else None
    if back is not None and lane[3] in back.tracks:
        for other in scene.tails_at(lane[1]):
            parted = Alarm.INTEGRITY in other.alarms and (other.leg is None or other.safe_tail < 0)
            if parted and scene.trails_towards(other, lane[2]):
                return other
    return None


def _in_the_way(scene: Scene, other: TrainState, came_by: Leg, platform: str | None) -> bool:
    berth = scene.berth(other)
    if platform and berth and berth.platform and Alarm.INTEGRITY not in other.alarms:
        return berth.platform == platform
    return scene.trails_towards(other, came_by.origin)
