"""A section is not divided while a train has authority to run into it."""

from trainreg.journal.errors import NetworkMismatchError
from trainreg.network import Network
from trainreg.registry.ledger import Ledger
from trainreg.registry.notes import OUT, notes_of


def need_routes_kept(store: str, ledger: Ledger, network: Network) -> None:
    notes = notes_of(ledger)
    lanes = [(name, notes.routes[name]) for name in notes.granted]
    lanes += [
        (n, one.lane) for n, held in notes.reserved.items() for one in held if one.kind is OUT
    ]
    for name, (line, origin, destination, _) in lanes:
        way = line, origin, destination
        state = ledger.nodes[name].state() if name in ledger.nodes else None
        coming = state and origin == (state.destination if state.leg else state.station)
        if coming and _has(ledger.network, way) > _has(network, way):
            raise NetworkMismatchError(
                store,
                f"line {line!r}, {origin!r} to {destination!r}: a station cannot be added "
                f"while train {name!r} has authority to run through into the section",
                trains=[name],
                places=way,
            )


def _has(network: Network, way: tuple[str, str, str]) -> bool:
    return any((leg.line, leg.origin, leg.destination) == way for leg in network.legs())
