from dataclasses import replace

import numpy as np
import pytest

import signalanalysis as sa
from signalplot.ecg import plot_median_beat, plot_trends


def calipers(ax):
    return {line.get_gid()[8:]: line.get_xdata() for line in ax.lines if "caliper" in (line.get_gid() or "")}


def test_the_median_beat_has_every_lead_and_calipers_on_its_limits(result):
    (ax,) = plot_median_beat(result).axes
    leads = {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}
    assert len({line.get_color() for line in leads.values()}) == 12
    np.testing.assert_allclose(leads["II"].get_ydata(), result.median_beat["LII"])
    np.testing.assert_allclose(leads["II"].get_xdata(), 1000 * result.median_beat.index)
    drawn, texts = calipers(ax), [text.get_text() for text in ax.texts]
    np.testing.assert_allclose(drawn["QT"], [1000 * result.fiducials[k] for k in ("qrs_onset", "t_offset")])
    assert set(drawn) == {"P", "PR", "QRS", "QT"}
    for name, ends in drawn.items():
        assert any(text.startswith(f"{name} {np.ptp(ends):.0f} ") for text in texts)


def test_an_interval_that_was_not_measured_has_no_caliper(result):
    summary = result.summary | {"pr_ms": np.nan, "p_ms": np.nan, "qt_ms": 400.0, "qt_ms_error": 12.0}
    (ax,) = plot_median_beat(replace(result, summary=summary), leads=["ii"]).axes
    assert set(calipers(ax)) == {"QRS", "QT"}
    assert "QT 400 ± 12 ms" in [text.get_text() for text in ax.texts]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["II"]


def test_trends_show_each_beat_by_its_class():
    result = sa.simulate_ecg(duration=20, ectopic_every=5).ecg.measure()
    rr, qt = plot_trends(result).axes
    assert (rr.get_ylabel(), qt.get_ylabel(), qt.get_xlabel()) == ("RR (ms)", "QT (ms)", "Time (s)")
    for ax, column in ((rr, "rr_ms"), (qt, "qt_ms")):
        points = np.vstack([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
        np.testing.assert_allclose(points[points[:, 0].argsort()], result.beats[["time", column]].dropna())
        assert np.ptp(ax.get_ylim()) >= 60 - 1e-9
    by_class = {line.get_label(): line.get_ydata() for line in rr.lines}
    assert by_class["premature"].max() < by_class["dominant"].min()


@pytest.mark.parametrize("draw", [plot_median_beat, plot_trends])
def test_no_beats_is_an_error_with_the_reason(draw):
    flat = sa.Ecg.from_array(np.zeros(2500), 500, ["II"])
    with pytest.raises(sa.SignalError, match=r"there is no .*beat to draw") as error:
        draw(flat)
    assert flat.measure().flags[0].message in str(error.value)
