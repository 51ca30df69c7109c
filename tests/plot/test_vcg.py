from dataclasses import replace

import numpy as np
import pytest
from mpl_toolkits.mplot3d.proj3d import proj_transform

import signalanalysis as sa
from signalplot import vcg


def by_gid(ax, gid):
    return [artist for artist in (*ax.lines, *ax.patches, *ax.collections) if artist.get_gid() == gid]


def legend_of(holder):
    legend = holder.legends[0] if hasattr(holder, "legends") else holder.get_legend()
    return [text.get_text() for text in legend.get_texts()]


def on_screen(ax, point):
    return ax.transData.transform(proj_transform(*point, ax.get_proj())[:2])


@pytest.mark.parametrize(("side", "edges"), [("left", ("Front", "Back")), ("right", ("Back", "Front"))])
def test_planes_are_oriented_as_their_labels_say(loops, limits, side, edges):
    figure = vcg.plot_planes(loops, fiducials=limits, sagittal=side)
    figure.draw_without_rendering()
    expected = [
        ("Right", "Left", "Feet", "Head"),
        ("Right", "Left", "Front", "Back"),
        (*edges, "Feet", "Head"),
    ]
    positive, scales = {"Left", "Feet", "Back"}, []
    for ax, (left, right, bottom, top) in zip(figure.axes, expected, strict=True):
        places = {text.get_text(): text.get_window_extent() for text in ax.texts}
        assert places[left].x0 < places[right].x0
        assert places[bottom].y0 < places[top].y0
        step = np.diff(ax.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
        assert (step > 0).tolist() == [right in positive, top in positive]
        scales += np.abs(step).tolist()
    np.testing.assert_allclose(scales, scales[0], rtol=0.005)


def test_planes_tell_the_waves_apart(loops, limits):
    figure = vcg.plot_planes(loops, fiducials=limits)
    for ax, columns in zip(figure.axes, ("xy", "xz", "zy"), strict=True):
        (qrs,), (t_wave,) = by_gid(ax, "QRS"), by_gid(ax, "T")
        np.testing.assert_allclose(qrs.get_xydata(), loops.iloc[:51][list(columns)], atol=1e-9)
        np.testing.assert_allclose(t_wave.get_xydata(), loops.iloc[50:][list(columns)], atol=1e-9)
        assert qrs.get_color() != t_wave.get_color()
    assert legend_of(figure) == ["QRS", "T"]


@pytest.mark.parametrize("sense", [1, -1])
def test_arrows_follow_the_direction_of_travel(loops, limits, sense):
    frontal = vcg.plot_planes(loops * [1, sense, 1], fiducials=limits).axes[0]
    assert len(frontal.patches) == 3
    for arrow in frontal.patches:
        tail, tip = np.array(arrow._posA_posB) - [0.5, 0]
        assert np.sign(tail[0] * tip[1] - tail[1] * tip[0]) == -sense


def test_compared_vcgs_differ_by_colour_and_waves_by_dashes(loops, limits):
    figure = vcg.plot_planes([loops, loops * 0.5], labels=["Baseline", "Scar"], fiducials=limits)
    (baseline, scar), t_waves = by_gid(figure.axes[0], "QRS"), by_gid(figure.axes[0], "T")
    np.testing.assert_allclose(scar.get_xydata(), baseline.get_xydata() / 2)
    assert baseline.get_color() == t_waves[0].get_color() != scar.get_color()
    assert baseline.get_linestyle() != t_waves[0].get_linestyle()
    assert legend_of(figure) == ["Baseline", "Scar", "QRS", "T"]


def test_space_shows_the_mean_vectors_and_their_angle(loops, limits):
    (ax,) = vcg.plot_space(loops, fiducials=limits).axes
    for wave, direction in (("QRS", [1, 0, 0]), ("T", [0, 0, -1])):
        tip = by_gid(ax, f"mean {wave}")[0].ends[1]
        np.testing.assert_allclose(tip / np.linalg.norm(tip), direction, atol=1e-6)
    assert "Mean QRS-T angle 90°" in legend_of(ax)


def test_space_prints_the_measured_angle_or_none(result):
    angle = result.summary["qrst_angle_mean_deg"]
    assert legend_of(vcg.plot_space(result).axes[0]) == ["P", "QRS", "T", f"Mean QRS-T angle {angle:.0f}°"]
    withheld = replace(result, summary=result.summary | {"qrst_angle_mean_deg": np.nan})
    assert legend_of(vcg.plot_space(withheld).axes[0]) == ["P", "QRS", "T"]


def test_the_camera_sees_the_patient_upright_and_not_mirrored(loops):
    def directions(**view):
        (ax,) = vcg.plot_space(loops, **view).axes
        ax.figure.draw_without_rendering()
        seen = np.array([on_screen(ax, unit) - on_screen(ax, (0, 0, 0)) for unit in np.eye(3)])
        return seen / np.abs(seen).max()

    front, side = directions(azimuth_deg=0, elevation_deg=0), directions(azimuth_deg=90, elevation_deg=0)
    np.testing.assert_allclose(front, [[1, 0], [0, -1], [0, 0]], atol=1e-6)
    np.testing.assert_allclose(side, [[0, 0], [0, -1], [1, 0]], atol=1e-6)
    assert directions(azimuth_deg=0, elevation_deg=30)[2, 1] > 0  # from above, the back is higher up


def test_a_frame_of_twelve_leads_is_transformed(ecg):
    (loop,) = by_gid(vcg.plot_planes(ecg.data).axes[0], "loop")
    np.testing.assert_allclose(loop.get_xydata(), sa.Vcg(ecg).data[["x", "y"]])


def test_what_cannot_be_a_loop_is_explained(ecg, loops):
    with pytest.raises(sa.SignalError, match="there is no VCG to draw"):
        vcg.plot_planes(sa.Ecg.from_dataframe(ecg.data[["LII"]]))
    with pytest.raises(sa.SignalError, match="in seconds"):
        vcg.plot_planes(loops, fiducials={"qrs_onset": 0, "qrs_offset": 100})
    with pytest.raises(sa.SignalError, match="flat"):
        vcg.plot_space(loops * 0)
    with pytest.raises(sa.SignalError, match="as many labels"):
        vcg.plot_planes([loops, loops], labels=["one"])


def test_plot_2d_colours_each_step_by_time(loops):
    ax = vcg.plot_2d(loops, "x", "Z", axis_limits=2).axes[0]
    (loop,) = by_gid(ax, "loop")
    np.testing.assert_allclose(np.array(loop.get_segments())[:, 0], loops[["x", "z"]].iloc[:-1])
    np.testing.assert_allclose(loop.get_array(), loops.index[:-1])
    assert ax.get_xlim() == ax.get_ylim() == (-2, 2)


def test_plot_3d_widens_its_axes_for_a_second_loop(loops):
    figure = vcg.plot_3d(loops / 10)
    ax = figure.axes[0]
    assert ax.get_xlim() == ax.get_zlim() == (-1, 1)
    assert vcg.plot_3d(loops * 3, fig=figure) is figure
    assert ax.get_xlim()[1] > 3
    assert (len(by_gid(ax, "loop")), len(by_gid(ax, "axis x"))) == (2, 1)
    assert vcg.plot_3d(loops / 10, unit_min=False).axes[0].get_xlim()[1] < 0.11


def test_vector_arc_and_sphere_share_one_space():
    figure = vcg.plot_xyz_vector([1, 0, 0], linecolour="red")
    vcg.plot_xyz_vector(x=0, y=0, z=2, fig=figure, linecolour="red")
    vcg.plot_arc3d([1, 0, 0], [0, 0, 2], radius=0.5, fig=figure, colour="blue")
    (ax,) = figure.axes
    assert vcg.add_unit_sphere(ax) is figure
    tips = [np.array(line.get_data_3d())[:, -1].tolist() for line in ax.lines if line.get_color() == "red"]
    assert tips == [[1, 0, 0], [0, 0, 2]]
    assert ax.get_zlim()[1] >= 2
    arc = np.array(ax.lines[-1].get_data_3d()).T
    np.testing.assert_allclose(arc[[0, -1]], [[0.5, 0, 0], [0, 0, 0.5]], atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(arc, axis=1), 0.5)
    np.testing.assert_allclose(np.linalg.norm(np.vstack(ax.collections[0]._segments3d), axis=1), 1)


def test_an_arc_joins_opposite_vectors():
    arc = np.array(vcg.plot_arc3d([0, 2, 0], [0, -1, 0]).axes[0].lines[-1].get_data_3d()).T
    np.testing.assert_allclose(arc[[0, -1]], [[0, 0.2, 0], [0, -0.2, 0]], atol=1e-12)
