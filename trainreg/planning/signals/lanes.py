"""Gives each track of a plan a lane of the drawing, with crossovers and links on the slant."""

import networkx as nx
import numpy as np

from trainreg.planning.signals.plan import Edge, TrackPlan

# A track that branches off reaches its own lane within this many metres.
_LEAD = 80.0
# A track that is longer than this is no siding.
_THROUGH = 1500.0


class Lanes:
    """`chains` are the runs of edges that the turnouts' normal legs join, the longest first."""

    def __init__(self, plan: TrackPlan) -> None:
        self._reverse = {(turnout.node, turnout.reverse) for turnout in plan.turnouts}
        graph: nx.Graph[tuple[str, str]] = nx.Graph()
        for edge in plan.edges:
            graph.add_node(("edge", edge.name))
            graph.add_edges_from((("edge", edge.name), ("node", n)) for n in self._own_nodes(edge))
        order = {edge.name: index for index, edge in enumerate(plan.edges)}
        self.chains = [
            [plan.edge(name) for name in sorted(names, key=order.__getitem__)]
            for part in nx.connected_components(graph)
            for names in [[name for kind, name in part if kind == "edge"]]
        ]
        self.chains.sort(key=lambda chain: -round(sum(edge.length for edge in chain)))
        self._nodes: dict[str, int] = {}
        self._edges: dict[str, int] = {}
        self._taken: dict[int, list[tuple[float, float]]] = {}
        for chain in self.chains:
            if self._own_nodes(chain[0]) or chain[0].length > 3 * _LEAD:
                self._give_lane(chain)
        self.highest, self.lowest = max(self._taken), min(self._taken)

    def points(self, edge: Edge) -> list[tuple[float, float]]:
        """The corners of an edge, as (offset, lane)."""
        first, last = self._nodes[edge.start], self._nodes[edge.end]
        if edge.name not in self._edges:
            return [(0.0, first), (edge.length, last)]
        lane = self._edges[edge.name]
        lead = min(_LEAD, edge.length / max(1, (first != lane) + (last != lane)))
        inner = [(lead, lane)] * (first != lane) + [(edge.length - lead, lane)] * (last != lane)
        return [(0.0, first), *inner, (edge.length, last)]

    def lane(self, edge: Edge, offset: float) -> float:
        offsets, lanes = zip(*self.points(edge), strict=True)
        return float(np.interp(offset, offsets, lanes))

    def _own_nodes(self, edge: Edge) -> list[str]:
        return [node for node in (edge.start, edge.end) if (node, edge.name) not in self._reverse]

    def _give_lane(self, chain: list[Edge]) -> None:
        low = min(edge.profile.start for edge in chain) - _LEAD
        high = max(edge.profile.end for edge in chain) + _LEAD
        nodes = [node for edge in chain for node in (edge.start, edge.end)]
        parents = [self._nodes[node] for node in nodes if node in self._nodes] or [0]
        wanted = sum(parents) / len(parents)
        # The second track leaves a lane free for the pockets between the two.
        lanes = [-2] if len(self._taken) == 1 and high - low > _THROUGH else []
        reach = len(self._taken) + 3
        lanes += sorted(range(-reach, reach), key=lambda lane: (abs(lane - wanted), abs(lane + 1)))
        lane = next(
            lane
            for lane in lanes
            if all(high <= start or end <= low for start, end in self._taken.get(lane, ()))
        )
        self._taken.setdefault(lane, []).append((low, high))
        for edge in chain:
            self._edges[edge.name] = lane
            self._nodes.update(dict.fromkeys(self._own_nodes(edge), lane))
