"""The railway: bureaus, lines, stations, sections and tracks. All of it is immutable."""

from trainreg.network.line import Direction, Line, Link, Post, Track
from trainreg.network.network import Network
from trainreg.network.profile import Profile
from trainreg.network.section import Leg, Section, Station

__all__ = [
    "Direction",
    "Leg",
    "Line",
    "Link",
    "Network",
    "Post",
    "Profile",
    "Section",
    "Station",
    "Track",
]
