"""A section is not divided while a train has authority to run through into it."""

from contextlib import suppress

from trainreg.journal.errors import NetworkMismatchError
from trainreg.journal.tables import decode
from trainreg.network import Network
from trainreg.registry.ledger import Ledger

# Where a controller keeps each train's through route.
_ROUTE = "trainreg.control.route."


def need_routes_kept(store: str, ledger: Ledger, network: Network) -> None:
    for name, text in ledger.annotations.items():
        node = ledger.nodes.get(name.removeprefix(_ROUTE)) if name.startswith(_ROUTE) else None
        if node is None:
            continue
        with suppress(ValueError, KeyError, TypeError):  # The controller reports a damaged one.
            route, state = decode(text), node.state()
            way = line, origin, destination = route["line"], route["origin"], route["destination"]
            coming = origin == (state.destination if state.leg else state.station)
            if route["granted"] and coming and _has(ledger.network, way) > _has(network, way):
                raise NetworkMismatchError(
                    store,
                    f"line {line!r}, {origin!r} to {destination!r}: a station cannot be added "
                    f"while train {state.id!r} has authority to run through into the section",
                    trains=[state.id],
                    places=way,
                )


def _has(network: Network, way: tuple[str, str, str]) -> bool:
    return any((leg.line, leg.origin, leg.destination) == way for leg in network.legs())
