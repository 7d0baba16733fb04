"""Zones and authorities for a display, from any registry, even a read-only one."""

from weakref import WeakKeyDictionary

from attrs import frozen

from trainreg._checks import Time
from trainreg.control.authority import Authority, Settings
from trainreg.control.configuration import Configuration
from trainreg.control.desk import Desk, need_registry, seconds, statuses
from trainreg.control.zones import ZoneStatus
from trainreg.registry import Registry

_DESKS: WeakKeyDictionary[Registry, Desk] = WeakKeyDictionary()


@frozen
class Overview:
    """`controlled` says whether a controller has ever been set up on the registry."""

    zones: tuple[ZoneStatus, ...]
    authorities: dict[str, Authority]
    controlled: bool


def overview(registry: Registry, *, at: Time | None = None) -> Overview:
    """Every zone, and the authority that each train would be granted now. O(all trains).

    Nothing is granted or written, so these authorities are to look at and not to run on. They
    follow the settings of the controller that was set up last, or else the defaults.
    """
    need_registry(registry)
    with registry.reading():
        if registry not in _DESKS:
            _DESKS[registry] = Desk(registry)
        kept = Configuration(registry)
        settings, now = kept.settings or Settings(), seconds(registry, at)
        granting = _DESKS[registry].granting(registry, kept, settings, now)
        return Overview(statuses(granting, kept), granting.all(), kept.settings is not None)
