"""Speed against distance for a leader and its follower."""

from typing import TYPE_CHECKING

from trainreg.control import FollowResult
from trainreg.units import KMH
from trainreg.views.figure import BLUE, GREY, ORANGE, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_following(result: FollowResult) -> "Figure":
    """The follower's head and the leader's tail, with the margin behind where that stops."""
    figure = new_figure(9, 4.5)
    axes = figure.subplots()
    curves = [
        (f"Follower's head: runs {result.follower_run:,.1f} m", result.follower_curve, 0.0, BLUE),
        (
            f"Leader's tail: runs {result.leader_run:,.1f} m",
            result.leader_curve,
            result.length,
            ORANGE,
        ),
    ]
    for label, curve, back, colour in curves:
        places, speeds = [head - back for head, _ in curve], [speed / KMH for _, speed in curve]
        axes.plot(places, speeds, color=colour, label=label, marker="o", markevery=[0, -1])
    tail = result.leader_curve[-1][0] - result.length
    label = f"Margin: {result.margin:g} m"
    axes.axvspan(tail - result.margin, tail, color=RED, alpha=0.15, linewidth=0, label=label)
    axes.set_title(
        f"{result.mode.value.replace('-', ' ').capitalize()}: least gap {result.least_gap:,.1f} m"
    )
    axes.set_xlabel("Distance from the follower's tail at the start (m)")
    axes.set_ylabel("Speed (km/h)")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.grid(color=GREY, alpha=0.2)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
