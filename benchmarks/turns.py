"""Times a subject and its peers in turn, so that a change in the machine's pace hits all alike."""

from statistics import median
from time import perf_counter


def seconds(function):
    start = perf_counter()
    function()
    return perf_counter() - start


def in_turns(benchmark, own, peers, rounds):
    """Each argument readies one round and returns the function to time.

    Returns the subject's median seconds, and for each peer the median of its seconds over the
    subject's in the same round.
    """
    peer_times = []

    def ready():
        peer_times.append([seconds(peer()) for peer in peers])
        return (own(),), {}

    benchmark.pedantic(lambda step: step(), setup=ready, rounds=rounds)
    times = benchmark.stats.stats.data
    ratios = [
        median(peer / own for peer, own in zip(column, times, strict=True))
        for column in zip(*peer_times, strict=True)
    ]
    return median(times), ratios
