import numpy as np
from pytest import approx

from trainreg.planning import Speeds, heavy_haul
from trainreg.views.figure import fonts_for, new_figure, save_figure
from trainreg.views.running import plot_bands, plot_run

HEAVY = heavy_haul()


def test_a_run_is_drawn_by_phase_over_its_heights():
    made = HEAVY.run_leader(Speeds(cruise=20, coast=15))
    speed, time, height = plot_run(made, HEAVY.profile).axes
    lines = {line.get_label(): line.get_ydata() for line in speed.lines}
    assert list(lines) == ["limit", "power", "hold", "coast", "brake"]
    assert np.nanmax(lines["hold"]) == approx(72)
    assert time.lines[0].get_ydata()[-1] == approx(made.time / 60)
    assert height.lines[0].get_ydata()[-1] == approx(HEAVY.profile.height(30_000))


def test_the_follower_is_drawn_one_headway_later():
    found = HEAVY.headway()
    _, follower, touch = plot_bands([found]).axes[0].lines
    assert follower.get_ydata()[0] == approx(found.time / 60)
    assert touch.get_xdata()[0] == approx(found.position / 1000)


def test_a_name_is_never_maths(tmp_path):
    figure = new_figure(2, 1)
    figure.suptitle("$\\frac{$ \x07")
    save_figure(figure, tmp_path / "name.svg")
    assert "$\\frac{$ \ufffd" in (tmp_path / "name.svg").read_text("utf-8")
    assert fonts_for("Zürich") == (["DejaVu Sans"], "")
