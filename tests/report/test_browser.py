"""The HTML report in Chromium. The `visit` fixture fails a test on any console message or request."""

import base64
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import signalanalysis as sa
import signalplot
from signalanalysis.core.errors import Flag

LIVE = ["p_ms", "pr_ms", "qrs_ms", "qt_ms"]
LIVE += [f"qtc_{name}_ms" for name in ("bazett", "fridericia", "framingham", "hodges")]
HOSTILE = "</script><!--<img src=x onerror=alert(1)>\"'&amp;$data"


def table(page):
    """Each row of the measurements: its value, its uncertainty, and whether it is marked as stale."""
    return page.evaluate("""Object.fromEntries([...document.querySelectorAll("tr[data-key]")].map((row) => [
        row.dataset.key, {value: row.querySelector(".value").textContent,
        error: row.querySelector(".error").textContent,
        stale: getComputedStyle(row.querySelector(".value")).textDecorationLine == "line-through"}]))""")


def value(page, key):
    return float(table(page)[key]["value"])


def centre(page, selector):
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, selector, dx, dy=0):
    x, y = centre(page, selector)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + dx, y + dy, steps=2)
    page.mouse.up()


def press(page, limit, *keys):
    page.focus(f"#{limit}")
    for key in keys:
        page.keyboard.press(key)


def picture(page, canvas):
    return page.evaluate(f"document.getElementById('{canvas}').toDataURL()")


def downloaded(page, folder):
    with page.expect_download() as waiting:
        page.evaluate("document.getElementById('download').click()")
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def assert_page_agrees(page, summary):
    """Whatever the page does not strike out must be what measuring again gives."""
    for key, row in table(page).items():
        if not row["stale"]:
            now = np.nan if summary[key] is None else summary[key]
            decimals = len(row["value"].partition(".")[2])
            assert row["value"] == ("–" if np.isnan(now) else f"{now:z.{decimals}f}"), key
        assert not (row["stale"] and key in LIVE)


def pixels(page, canvas):
    """Red, green, blue and opacity, each as rows x columns."""
    with Image.open(io.BytesIO(base64.b64decode(picture(page, canvas).partition(",")[2]))) as image:
        return np.moveaxis(np.asarray(image), 2, 0)


def ink(page):
    """Where the leads' canvas is dark, and its pixels to a millimetre."""
    red, _, _, opacity = pixels(page, "paper")
    y, x = np.nonzero((red < 75) & (opacity > 128))
    return x, y, red.shape[1] / 260


def test_dragging_the_t_end_changes_qt_by_the_distance_dragged(visit, report, result):
    page = visit(report)
    assert_page_agrees(page, result.summary)
    qt, qrs = result.summary["qt_ms"], value(page, "qrs_ms")
    ms_per_px = qt / (centre(page, "#t_offset")[0] - centre(page, "#qrs_onset")[0])
    drag(page, "#t_offset", 40)
    assert value(page, "qt_ms") == pytest.approx(qt + 40 * ms_per_px, abs=1.1)
    bazett = value(page, "qt_ms") / (result.summary["rr_ms"] / 1000) ** 0.5
    assert value(page, "qtc_bazett_ms") == pytest.approx(bazett, abs=1.1)
    assert page.inner_text(".tile[data-key=qt_ms] .value") == table(page)["qt_ms"]["value"]
    assert value(page, "qrs_ms") == qrs


def test_a_finger_drags_a_caliper(visit, report):
    page = visit(report, has_touch=True, viewport={"width": 420, "height": 800})
    before, (x, y) = value(page, "qt_ms"), centre(page, "#t_offset")
    touch = page.context.new_cdp_session(page)
    for kind, dx in (("touchStart", 0), ("touchMove", -20), ("touchMove", -30), ("touchMove", -40)):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x + dx, "y": y + dx}]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert centre(page, "#t_offset")[0] == pytest.approx(x - 40, abs=1)
    assert value(page, "qt_ms") < before - 50
    assert page.evaluate("document.documentElement.scrollWidth") == 420


def test_keys_move_a_caliper_and_reset_undoes_it(visit, ecg, result, tmp_path):
    known = replace(result, summary=result.summary | {"qt_ms_error": 21.0, "qrs_ms_error": 9.0})
    page = visit(signalplot.report.write(ecg, tmp_path / "r.html", measurements=known))
    first = table(page)
    assert (first["qt_ms"]["error"], page.is_disabled("#download")) == ("±21", True)
    press(page, "t_offset", "Shift+ArrowRight", "ArrowLeft")
    now = table(page)
    assert int(now["qt_ms"]["value"]) == int(first["qt_ms"]["value"]) + 9
    assert (now["qt_ms"]["error"], now["qrs_ms"]["error"]) == ("edited", "±9")
    assert (now["t_axis_deg"]["stale"], now["qrs_axis_deg"]["stale"]) == (True, False)
    assert page.is_visible("#flags .outdated") and page.is_visible("#trend .outdated")
    page.click("#reset")
    assert table(page) == first
    assert page.locator(".stale, .outdated:visible").count() == 0


def test_each_limit_round_trips_and_only_stale_values_differ(visit, report, ecg, tmp_path):
    page = visit(report)
    for limit in ("p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_offset"):
        press(page, limit, *["Shift+ArrowRight" if limit.endswith("onset") else "Shift+ArrowLeft"] * 3)
        again = ecg.measure(fiducials=downloaded(page, tmp_path))
        assert list(again.settings["fiducials"]) == [limit]
        assert_page_agrees(page, again.summary)
        cells = page.evaluate("""[...document.querySelectorAll("#by-lead td")].map(
            (cell) => cell.matches(".stale") ? null : cell.textContent)""")
        columns = ["p_mv", "q_mv", "r_mv", "s_mv", "st_j_mv", "st_60_mv", "t_mv", "qrs_ms", "qt_ms"]
        for cell, true in zip(cells, again.leads[columns].to_numpy().ravel(), strict=True):
            if cell is not None:
                assert cell == ("–" if np.isnan(true) else f"{true:z.{2 * ('.' in cell)}f}")
        page.evaluate("document.getElementById('reset').click()")


def test_the_commands_keep_earlier_corrections(visit, ecg, cli, tmp_path):
    ecg.write(record := tmp_path / "case.hea")
    assert cli("report", record, "-o", tmp_path / "first.html")[0] == 0
    page = visit(tmp_path / "first.html")
    drag(page, "#t_offset", 25)
    first, qt = downloaded(page, tmp_path), value(page, "qt_ms")
    assert first.name == "first.corrections.json"

    assert cli("report", record, "-o", tmp_path / "second.html", "--fiducials", first)[0] == 0
    page = visit(tmp_path / "second.html")
    assert table(page)["qt_ms"] == {"value": f"{qt:.0f}", "error": "edited", "stale": False}
    drag(page, "#qrs_offset", 12)
    status, printed, _ = cli("measure", record, "--json", "--fiducials", downloaded(page, tmp_path))
    again = json.loads(printed)
    assert (status, set(again["settings"]["fiducials"])) == (0, {"qrs_offset", "t_offset"})
    assert round(again["summary"]["qt_ms"]) == qt
    assert_page_agrees(page, again["summary"])


def test_calipers_stop_where_measure_would_refuse_them(visit, ecg, result, tmp_path):
    peaked = ecg.measure(fiducials={"t_peak": result.fiducials["t_peak"]})
    page = visit(signalplot.report.write(ecg, tmp_path / "r.html", measurements=peaked))
    for limit, dx in (("p_onset", -400), ("p_offset", 400), ("t_offset", -600)):
        drag(page, f"#{limit}", dx)
    again = ecg.measure(fiducials=downloaded(page, tmp_path)).summary
    assert again["p_ms"] == pytest.approx(again["pr_ms"], abs=1)
    assert again["qt_ms"] == pytest.approx(again["qrs_ms"], abs=2)
    assert_page_agrees(page, again)


def test_waves_can_be_removed_and_added(visit, report, ecg, tmp_path):
    page = visit(report)
    page.click("#toggle-P")
    page.click("#toggle-T")
    without = ecg.measure(fiducials=downloaded(page, tmp_path))
    assert np.isnan([without.summary["pr_ms"], without.summary["qt_ms"]]).all()
    assert page.is_hidden("#p_onset")
    assert_page_agrees(page, without.summary)

    page = visit(signalplot.report.write(ecg, tmp_path / "r.html", measurements=without))
    page.click("#toggle-P")
    page.click("#toggle-T")
    again = ecg.measure(fiducials=downloaded(page, tmp_path)).summary
    assert np.isfinite([again["pr_ms"], again["qt_ms"]]).all()
    assert_page_agrees(page, again)


def test_a_mouses_calipers_take_finer_steps(visit, ecg, tmp_path):
    mouse = sa.Ecg.from_array(ecg.data.to_numpy(), fs=500 / 0.15, channels=list(ecg.data))
    result = mouse.measure(species="mouse")
    page = visit(signalplot.report.write(mouse, tmp_path / "r.html", measurements=result))
    press(page, "t_offset", "Shift+ArrowRight")
    again = mouse.measure(species="mouse", fiducials=downloaded(page, tmp_path)).summary
    assert again["qt_ms"] == pytest.approx(result.summary["qt_ms"] + 2)
    assert_page_agrees(page, again)


def test_limits_from_a_table_of_waves_are_locked(visit, ecg, result, tmp_path):
    edited = ecg.measure(fiducials=result.waves)
    page = visit(signalplot.report.write(ecg, tmp_path / "r.html", measurements=edited))
    before = table(page)
    drag(page, "#t_offset", 40)
    press(page, "t_offset", "Shift+ArrowRight")
    assert table(page) == before
    assert page.is_hidden("#download") and "table of waves" in page.inner_text("#advice")


def test_the_leads_are_drawn_at_the_stated_speed_and_gain(visit, tmp_path):
    samples = np.zeros((5000, 1))
    samples[2400:2600] = 1.5  # from 4.8 to 5.2 s
    page = visit(
        signalplot.report.write(sa.Ecg.from_array(samples, fs=500, channels=["II"]), tmp_path / "r.html")
    )

    def block():
        """The start, width and height of the step, in millimetres."""
        x, y, mm = ink(page)
        x, y = x[x > 20 * mm], y[x > 20 * mm]
        top = x[y < y.min() + 3]
        return pytest.approx([top.min() / mm - 10, np.ptp(top) / mm, np.ptp(y) / mm], abs=0.5)

    assert block() == [120, 10, 15]
    page.click("#zoom-in")
    page.click("#gain-up")
    assert (page.inner_text("#speed"), page.inner_text("#gain")) == ("50 mm/s", "20 mm/mV")
    assert block() == [115, 20, 30]
    drag(page, "#paper", -50 * ink(page)[2])
    assert block() == [65, 20, 30]
    assert page.inner_text("#in-view").startswith("3.5 s to 8.5 s")
    page.click("#home")
    assert block() == [120, 10, 15]


def test_layouts_and_marks_change_the_drawing(visit, ecg, result, tmp_path):
    beats = result.beats.assign(**{"class": np.where(result.beats.index == 3, "paced", "dominant")})
    page = visit(signalplot.report.write(ecg, tmp_path / "r.html", measurements=replace(result, beats=beats)))
    assert page.inner_text("#lead-key").split("\n") == ["P", "QRS", "T", "dominant beat", "paced beat"]
    red, green, blue, opacity = pixels(page, "paper")[:, :20]
    _, x = np.nonzero((red < 9) & (green > blue) & (opacity > 128))
    assert x.mean() / red.shape[1] * 260 == pytest.approx(10 + 25 * beats["time"][3], abs=0.3)
    pictures = {picture(page, "paper")}
    for name in ("6 × 2", "All leads", "V2"):
        page.select_option("#layout", label=name)
        pictures.add(picture(page, "paper"))
    page.click("#marks")
    assert len(pictures | {picture(page, "paper")}) == 5
    assert page.locator("#beat svg path").count() == 12
    page.click("#chips button:text-is('V2')")
    assert page.locator("#beat svg path").count() == 1


def test_the_vcg_rotates_and_plays(visit, report):
    page = visit(report)
    first = picture(page, "loop")
    drag(page, "#loop", 60, 20)
    assert picture(page, "loop") != first
    page.click("#views button:text-is('3D')")
    assert picture(page, "loop") == first
    page.click("#play")
    start = float(page.input_value("#moment"))
    page.wait_for_timeout(200)
    page.evaluate("document.getElementById('play').click()")
    assert float(page.input_value("#moment")) != start and picture(page, "loop") != first
    assert "mV" in page.inner_text("#moment-text")


def test_the_vcg_is_seen_as_the_patient_stands(visit, ecg, result, tmp_path):
    # One straight stroke to the patient's left, feet and back, three times as long in x as in y and z.
    vcg, limits = result.median_vcg, result.fiducials
    inside = (vcg.index > limits["qrs_onset"]) & (vcg.index < limits["qrs_offset"])
    summary = result.summary | {"qrs_area_x_mv_ms": np.nan, "t_area_x_mv_ms": np.nan}
    straight = replace(result, summary=summary, median_vcg=0 * vcg + np.outer(inside, [3, 1, 1]))
    page = visit(signalplot.report.write(ecg, tmp_path / "r.html", measurements=straight))
    for view, slope in (("Frontal", 1 / 3), ("Transverse", -1 / 3), ("Sagittal", 1)):
        page.click(f"#views button:text-is('{view}')")
        red, _, blue, opacity = pixels(page, "loop")[:, :, 40:]  # without the legend
        y, x = np.nonzero((red < 9) & (blue > 170) & (opacity > 128))
        along = np.linalg.eigh(np.cov(x, y))[1][:, -1]
        assert along[1] / along[0] == pytest.approx(slope, abs=0.05)


def test_text_from_a_file_stays_text(visit, ecg, tmp_path):
    label = '</script><b>"x<!--'
    signal = sa.Ecg.from_dataframe(ecg.data[["LII", "V2"]].rename(columns={"V2": label}))
    signal.meta |= {"statements": [HOSTILE], "patient": {"name": HOSTILE}, "source": "<u>'$title'&lt;.hea"}
    flagged = replace(signal.measure(), flags=[Flag("<i>", HOSTILE), Flag("no_vcg", HOSTILE)])
    options = {"measurements": flagged, "title": HOSTILE, "identifiers": True}
    page = visit(signalplot.report.write(signal, tmp_path / "r.html", **options))
    assert page.title() == page.inner_text("h1") == page.inner_text("#statements li") == HOSTILE
    assert page.locator("#patient span").all_inner_texts() == [HOSTILE, "file <u>'$title'&lt;.hea"]
    assert page.locator("#flags li span").all_inner_texts() == [HOSTILE] * 2
    for holder in ("#chips button", "#layout option", "#by-lead tbody th"):
        assert label in page.locator(holder).all_text_contents()
    assert (page.locator("img, u, i").count(), page.locator("script").count()) == (0, 2)


def test_the_policy_refuses_a_request(browser, report):
    page = browser.new_page()
    page.goto(report.as_uri())
    directive = page.evaluate("""new Promise((done) => {
        addEventListener("securitypolicyviolation", (event) => done(event.effectiveDirective));
        fetch("data:,x").then(() => done("allowed"), () => {}) })""")
    page.close()
    assert directive == "connect-src"


@pytest.mark.parametrize(
    ("name", "has_median", "has_vcg"),
    [
        ("one lead", True, False),
        ("xyz", True, True),
        ("flat", False, False),
        ("one beat", True, True),
        ("ten samples", False, False),
        ("printed", True, True),
        ("electrograms", True, False),
        ("electrograms alone", False, False),
    ],
)
def test_a_recording_that_lacks_something(visit, unusual, tmp_path, name, has_median, has_vcg):
    page = visit(signalplot.report.write(unusual[name](), tmp_path / "r.html"))
    assert (page.is_visible("#qrs_onset"), page.is_visible("#median .empty")) == (has_median, not has_median)
    assert (page.is_visible("#loop"), page.is_visible("#space .empty")) == (has_vcg, not has_vcg)
    assert page.is_visible("#by-channel") == name.startswith("electrograms")
    assert not {"NaN", "nan", "undefined", "null", "Infinity"} & set(page.inner_text("body").split())
    before = picture(page, "paper")
    page.click("#zoom-in")
    assert picture(page, "paper") != before


def test_a_holter_says_what_it_shows(visit, shared, cli, tmp_path):
    path = tmp_path / "r.html"
    assert cli("report", shared / "data/mitdb/101.hea", "-o", path, "--stop", 720, "--show-from", 60)[0] == 0
    page = visit(path)
    assert "60 s to 11 min of a recording of 12 min" in page.inner_text("#part")
    assert page.inner_text("#in-view").startswith("60 s to 70 s")
    page.click("#series")
    assert page.inner_text("#in-view").startswith("0:05:")


def test_ludb_without_its_gain_states_no_millivolt(visit, shared, cli, tmp_path):
    assert cli("report", shared / "data/ludb/1.hea", "-o", tmp_path / "r.html")[0] == 0
    page = visit(tmp_path / "r.html")
    assert "inconsistent_gains" in page.inner_text("#flags")
    assert "not calibrated" in page.inner_text("#gain")
    assert "mV" not in page.inner_text("#leads") + page.text_content("#beat")
