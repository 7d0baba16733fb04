"""Plots of a run, of two trains' bands, and of a Pareto front. Each returns a Matplotlib figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from trainreg.dynamics import Phase, Run
from trainreg.network.profile import Profile
from trainreg.planning import Headway, Plan
from trainreg.units import KM, KMH, KWH
from trainreg.views.figure import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot_bands", "plot_front", "plot_run"]

_PHASE_COLOURS = {Phase.POWER: BLUE, Phase.HOLD: GREEN, Phase.COAST: PURPLE, Phase.BRAKE: RED}
_POINTS = 1500
_MOST_NAMES = 40


def plot_run(run: Run, profile: Profile) -> "Figure":
    """Draw speed, time and height against position, with the train running to the right."""
    figure = new_figure(10, 7)
    speed, time, height = figure.subplots(3, sharex=True, height_ratios=[3, 1.5, 1])
    fine = np.union1d(run.positions, np.linspace(run.start, run.end, _POINTS))[:: run.direction]
    middles = (fine[:-1] + fine[1:]) / 2
    limits = [run.limit_at(middle) / KMH for middle in middles.tolist()]
    speed.step(fine / KM, [*limits, limits[-1]], where="post", color=GREY, lw=0.8, label="limit")
    for phase, colour in _PHASE_COLOURS.items():
        within = np.zeros(len(middles), dtype=bool)
        for kind, start, end in run.phases:
            if kind is phase:
                within |= (middles - start) * (middles - end) < 0
        if within.any():
            ends = np.column_stack([fine[:-1], fine[1:], fine[1:]])[within]
            speeds = run.speeds_at(ends) / KMH
            speeds[:, 2] = np.nan  # lifts the pen
            speed.plot(ends.ravel() / KM, speeds.ravel(), color=colour, lw=2, label=phase.value)
    for index, descent in enumerate(run.steep_descents):
        label = None if index else "the brakes cannot hold"
        speed.axvspan(descent.start / KM, descent.end / KM, color=RED, alpha=0.12, label=label)
    speed.set(ylabel="speed, km/h", ylim=(0, None), xlim=(run.start / KM, run.end / KM))
    named = [call for call in run.calls if call.name]
    if 0 < len(named) <= _MOST_NAMES:
        top = speed.secondary_xaxis("top")
        top.set_xticks([c.position / KM for c in named], [c.name for c in named], fontsize=8)
        top.tick_params(labelrotation=45 if len(named) > 6 else 0)

    times = np.column_stack([run.times_at(fine), run.times_at(fine, leaving=True)]).ravel()
    time.plot(fine.repeat(2) / KM, times / 60, color=BLUE)
    time.set(ylabel="time, min", ylim=(0, None))
    posts = [profile.start, *(post for g in profile.gradients for post in (g.start, g.end))]
    rises = [0.0, *(rise for g in profile.gradients for rise in (0.0, g.slope * g.length))]
    posts[0] = min(posts)
    heights = np.interp(fine, posts, np.cumsum(rises))
    height.plot(fine / KM, heights - heights[0], color=GREY)
    height.set(ylabel="height, m", xlabel="position, km")
    for axes in (speed, time, height):
        axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    title = ", ".join(filter(None, [run.stock.name, profile.name])) or "Run"
    brakes = ", with default brakes" if run.stock.has_default_brakes else ""
    figure.suptitle(f"{title}\n{run.time:,.1f} s, {run.energy.traction / KWH:,.1f} kWh{brakes}")
    return figure


def plot_bands(headways: Sequence[Headway]) -> "Figure":
    """Draw a panel for each headway: the two trains' bands, shifted until they touch."""
    figure = new_figure(max(7, 4.5 * len(headways)), 6.5)
    panels = figure.subplots(1, len(headways), sharey=True, squeeze=False)[0]
    for axes, found in zip(panels, headways, strict=True):
        ahead, behind = found.bands
        for label, run, band, shift, colour in (
            ("leader", found.leader, ahead, 0.0, BLUE),
            ("follower", found.follower, behind, found.time, ORANGE),
        ):
            claimed, released = (band.claimed + shift) / 60, (band.released + shift) / 60
            axes.fill_between(band.positions / KM, claimed, released, color=colour, alpha=0.3, lw=0)
            axes.plot(run.positions / KM, (run.times + shift) / 60, color=colour, label=label)
        overlaps = ahead.released - behind.claimed
        touch = int((overlaps >= overlaps.max() - 1e-6).argmax())
        point = ahead.positions[touch] / KM, ahead.released[touch] / 60
        axes.plot(*point, "o", color=RED, clip_on=False, label="where they touch")
        system = found.signalling.system.value.replace("_", "-")
        kind = "braking" if found.leader_rate else "block"
        axes.set_title(f"{system} {kind}\n{found.time:.1f} s, set by the {found.binding.value}")
        axes.set(xlabel="position, km", xlim=(found.leader.start / KM, found.leader.end / KM))
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("time, min")
    panels[0].invert_yaxis()
    panels[0].legend(loc="lower left", frameon=False)
    return figure


def plot_front(plans: Sequence[Plan]) -> "Figure":
    """Draw each pair of a front's three costs, coloured by the third."""
    figure = new_figure(14, 4.6)
    costs = [
        ("running time of both, min", [plan.time / 60 for plan in plans]),
        ("energy of both, kWh", [plan.energy / KWH for plan in plans]),
        ("headway, s", [plan.headway for plan in plans]),
    ]
    for axes, order in zip(figure.subplots(1, 3), ((0, 1, 2), (0, 2, 1), (1, 2, 0)), strict=True):
        (x_name, x), (y_name, y), (colour_name, colours) = (costs[index] for index in order)
        figure.colorbar(axes.scatter(x, y, c=colours, cmap="viridis"), label=colour_name)
        axes.set(xlabel=x_name, ylabel=y_name)
        axes.grid(alpha=0.25)
    figure.suptitle(f"Pareto front of {len(plans)} plans")
    return figure
