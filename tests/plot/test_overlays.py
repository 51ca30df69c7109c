import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import signalanalysis as sa
import signalplot
from tools import plotting


def traces(ax):
    return [line for line in ax.lines if line.get_gid() != "limit"]


def limit_lines(ax):
    return [line for line in ax.lines if line.get_gid() == "limit"]


def test_importing_is_lazy_and_nothing_changes_matplotlibs_settings():
    script = (
        "import sys, signalplot; assert 'matplotlib' not in sys.modules\n"
        "import matplotlib, signalanalysis as sa; matplotlib.use('agg')\n"
        "before = matplotlib.rcParams.copy()\n"
        "signalplot.vcg, signalplot.egm; assert 'matplotlib.pyplot' not in sys.modules\n"
        "signalplot.ecg.plot_paper(sa.Ecg.from_array([0.0, 1.0, 0.0], 500))\n"
        "assert matplotlib.rcParams == before and 'tools' not in sys.modules"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True)
    assert run.returncode == 0, run.stderr


def test_ecgs_are_overlaid_with_limits_in_their_colours(ecg):
    beat = ecg.data.iloc[:400]
    fig, ax = signalplot.ecg.plot(
        [beat, beat * 2], ["a", "b"], [1, 3], [[0.1, 0.2], 0.5, np.nan], ["start", "end"]
    )
    assert list(ax) == list(beat.columns)
    first, second = traces(ax["V2"])
    np.testing.assert_allclose(second.get_xydata(), np.column_stack([beat.index, 2 * beat["V2"]]))
    assert (first.get_linewidth(), second.get_linewidth()) == (1, 3)
    marks = limit_lines(ax["LI"])
    assert [mark.get_xdata()[0] for mark in marks] == [0.1, 0.2, 0.5]
    assert [mark.get_color() for mark in marks[:2]] == [first.get_color(), second.get_color()]
    assert [text.get_text() for text in fig.legends[0].get_texts()] == ["a", "b", "start", "end"]
    assert ax["LI"].get_ylim() == ax["V6"].get_ylim()
    assert ax["LII"].get_title() == "II"


def test_a_second_call_adds_to_the_first(ecg):
    fig, ax = signalplot.ecg.plot(ecg, "first", plot_sequence=["ii", "V1"])
    again, _ = signalplot.ecg.plot(ecg.data * 2, "second", fig=fig, ax=ax)
    assert again is fig
    assert list(ax) == ["LII", "V1"]
    assert len({line.get_color() for line in ax["V1"].lines}) == 2
    assert [text.get_text() for text in fig.legends[0].get_texts()] == ["first", "second"]


def test_a_figure_for_each_lead(ecg):
    figs, ax = signalplot.ecg.plot(ecg, plot_sequence=["I", "V1"], single_fig=False, colours_ecg=(1, 0, 0))
    assert [figs[lead].axes for lead in ("LI", "V1")] == [[ax["LI"]], [ax["V1"]]]
    assert ax["V1"].lines[0].get_color() == (1, 0, 0)


def test_channel_names_are_not_mathtext():
    fig, ax = signalplot.ecg.plot(sa.Ecg.from_array([0.0, 1.0], 500, [r"$\oops{$"]))
    fig.draw_without_rendering()
    assert ax[r"$\oops{$"].get_title() == r"$\oops{$"


@pytest.mark.parametrize("layout", ["grid", "figures", "combined", "row", "column", "best"])
def test_components_in_each_layout(loops, layout):
    fig, ax = signalplot.vcg.plot_xyz_components([loops, -loops], ["a", "b"], limits=[0.1], layout=layout)
    assert len(set(ax.values())) == (1 if layout == "combined" else 3)
    assert isinstance(fig, dict) == (layout == "figures")
    np.testing.assert_allclose(traces(ax["z"])[-1].get_ydata(), -loops["z"])
    assert [mark.get_xdata()[0] for mark in limit_lines(ax["y"])] == [0.1]
    assert [text.get_text() for text in ax["x"].get_legend().get_texts()][:2] == ["a", "b"]


def test_spatial_velocity_is_in_mv_per_second(loops):
    fig, ax = signalplot.vcg.plot_spatial_velocity(loops, limits=0.1, filter_sv=False)
    time, speed = traces(ax["sv"])[0].get_data()
    np.testing.assert_allclose(speed[(time > 0.01) & (time < 0.09)], np.pi / 0.1, rtol=0.01)
    signalplot.vcg.plot_spatial_velocity(loops, sv=loops["x"], fig=fig)
    np.testing.assert_allclose(traces(ax["sv"])[1].get_ydata(), loops["x"])
    assert len(fig.axes) == 4


@pytest.mark.parametrize("count", [1, 7, 10, 11, 300])
def test_colours_and_lines_are_distinct(count):
    assert len(set(plotting.get_plot_colours(count))) == count
    styles = plotting.get_plot_lines(min(count, 12))
    assert len(set(styles)) == min(count, 12)
    Figure().add_subplot().plot([0, 1], linestyle=styles[-1])


def test_colours_come_from_the_map_named():
    assert plotting.get_plot_colours(3, "tab10") == [matplotlib.colormaps["tab10"](i) for i in range(3)]
    np.testing.assert_allclose(plotting.get_plot_colours(2, "gray"), [[0, 0, 0, 1], [1, 1, 1, 1]])


def test_axis_limits():
    ax = Figure().add_subplot()
    plotting.set_axis_limits(ax, np.array([0, np.nan, 0.5]))
    assert ax.get_xlim() == ax.get_ylim() == (-1, 1)
    plotting.set_axis_limits(ax, [0, 10], unit_min=False, pad_percent=0.1)
    assert ax.get_ylim() == (-1, 11)
    plotting.set_axis_limits(ax, axis_limits=[[0, 1], [2, 3]])
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 1), (2, 3))
    assert plotting.set_symmetrical_axis_limits(-0.2, 0.5) == (-0.5, 0.5)
    assert plotting.set_symmetrical_axis_limits(-0.2, 0.5, unit_axes=True) == (-1, 1)


def test_axes_through_the_origin_and_a_free_colour_bar():
    fig = Figure()
    ax = fig.add_subplot(projection="3d")
    plotting.add_xyz_axes(fig, ax, [[-1, 2], [0, 3], [0, 0.5]], symmetrical_axes=True, unit_axes=True)
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_zlim()) == ((-2, 2), (-3, 3), (-1, 1))
    (line,) = (line for line in ax.lines if line.get_gid() == "axis y")
    np.testing.assert_allclose(line.get_data_3d(), [[0, 0], [-3, 3], [0, 0]])
    bar = plotting.add_colourbar([10, 50], fig, n_elements=5)
    assert (bar.vmin, bar.vmax, bar.cmap.N) == (10, 50, 5)


def test_paraview_map_is_grey_outside_the_highlight(tmp_path):
    for _ in range(2):  # an old script can run again
        path = plotting.write_colourmap_to_xml(0, 100, 20, 60, 0.1, 0.9, 5, "gray", tmp_path / "a & b.xml")
    points = np.array([[float(p.get(k)) for k in "xorgb"] for p in ElementTree.parse(path).iter("Point")])

    def at(x):
        return [np.interp(x, points[:, 0], column) for column in points.T[1:]]

    np.testing.assert_allclose([at(0), at(19.9), at(60.1), at(100)], [[0.1, 0.5, 0.5, 0.5]] * 4)
    np.testing.assert_allclose([at(20), at(60)], [[0.9, 0, 0, 0], [0.9, 1, 1, 1]])
    with pytest.raises(sa.SignalError, match="must lie within"):
        plotting.write_colourmap_to_xml(0, 100, 20, 160, outfile=path)
