import itertools
from unittest import mock

import numpy as np
import pytest
import sinter
from matplotlib.figure import Figure

import qtanner_stim as qs


def drawn(strengths, path, **counts):
    results = [
        sinter.TaskStats(f"{name}{p}", name, {"p": p}, shots=100, seconds=1.0, **counts)
        for name in "abc"
        for p in strengths
    ]
    with mock.patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as spy:
        qs.plot_comparison(results, path)
    figure = spy.call_args.args[0]
    figure.draw_without_rendering()
    return figure.axes[0]


@pytest.mark.parametrize(
    ("strengths", "least_shown"),
    [([0.001, 0.01, 0.05, 0.06], 4), (np.linspace(0.02, 0.06, 21).round(4).tolist(), 5)],
)
def test_labels_and_bounds_do_not_hide_one_another(tmp_path, strengths, least_shown):
    axes = drawn(strengths, tmp_path / "plot.png")
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert len(boxes) >= least_shown
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
    places = [
        line.get_transform().transform(line.get_xydata())[0, 0]
        for line in axes.lines
        if line.get_marker() == "v" and line.get_xdata()[0] == strengths[0]
    ]
    assert len(places) == 3
    assert np.diff(places).min() > 6 * axes.figure.dpi / 72  # The width of a marker.


def test_discards_are_left_out_of_the_rate(tmp_path):
    axes = drawn([0.1], tmp_path / "plot", errors=10, discards=50)
    assert axes.containers[0].lines[0].get_ydata().tolist() == [0.2]
    assert (tmp_path / "plot").read_bytes().startswith(b"\x89PNG")


def test_a_users_text_stays_text_in_a_plot(tmp_path):
    results = [sinter.TaskStats("id", r"$\bad{$", {"p": 0.1}, shots=10, errors=0, seconds=1.0)]
    qs.plot_comparison(results, tmp_path / "plot.png", title=r"$\worse{$")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
