"""An invented heavy-haul (重载) section, to try things on without a file."""

from itertools import pairwise

from trainreg.dynamics.stock import RollingStock
from trainreg.network.profile import Gradient, Profile, Stop
from trainreg.planning.rules import Stations
from trainreg.planning.scenario import Scenario
from trainreg.units import GRAVITY, KM, KMH, PER_MILLE, TONNE

# From this kilometre on, this many per mille.
_GRADIENTS = ((0, 0), (3, 2), (7, 4), (11, 1), (14, -3), (18, 0), (21, 2), (26, 0.5), (30, 0))


def heavy_haul() -> Scenario:
    """Return 30 km of a coal line, with a 10,800 t train and a 5,600 t train behind it.

    The throats are 800 and 1,000 m long, the turnouts allow 80 km/h, and a route takes 40 s to set.
    """
    profile = Profile(
        0,
        30 * KM,
        gradients=[
            Gradient(start * KM, end * KM, slope * PER_MILLE)
            for (start, slope), (end, _) in pairwise(_GRADIENTS)
        ],
        curves=[(5200, 6100, 1200), (15_000, 15_900, 600), (22_400, 23_300, 1600)],
        tunnels=[(8500, 10_700)],
        limits=[(0, 30 * KM, 100 * KMH), (15_000, 15_900, 75 * KMH)],
        stops=[Stop(0, name="Colliery"), Stop(30 * KM, name="Harbour")],
        name="Colliery to Harbour",
    )
    return Scenario(
        profile,
        _coal_train(wagons=104, locomotives=2, top=90, braking=0.25),
        _coal_train(wagons=54, locomotives=1, top=100, braking=0.32),
        stations=Stations(
            exit_throat=800, entry_throat=1000, turnout_speed=80 * KMH, route_time=40
        ),
    )


def _coal_train(*, wagons: int, locomotives: int, top: float, braking: float) -> RollingStock:
    """Wagons of 100 t and 12 m, behind electric locomotives of 200 t and 38 m."""
    tonnes = 100 * wagons + 200 * locomotives
    per_mille = tonnes * TONNE * GRAVITY * PER_MILLE
    return RollingStock(
        name=f"{tonnes:,} t coal train",
        mass=tonnes * TONNE,
        length=12 * wagons + 38 * locomotives,
        max_speed=top * KMH,
        effort=700e3 * locomotives,
        power=9e6 * locomotives,
        resistance=(0.9 * per_mille, 0.005 * per_mille / KMH, 0.00012 * per_mille / KMH**2),
        rotating_mass=1.06,
        braking=braking,
        efficiency=0.85,
    )
