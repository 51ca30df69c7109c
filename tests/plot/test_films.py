import base64
import io
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

import signalanalysis as sa
from signalplot import _animation, _film, _loop, vcg
from signalplot._styles import WAVE_COLOURS

QUICK = {"slow_motion": 2, "fps": 10, "dpi": 60}  # 0.3 s of signal makes 7 frames


def gif_frames(path):
    with Image.open(path) as film:
        return [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(film)], film.info


def swept(frame, wave):
    """Pixels of a wave's colour in the 3D half of the picture."""
    left = frame[:, : frame.shape[1] // 2] / 255
    return (np.abs(left - to_rgb(WAVE_COLOURS[wave])).max(axis=2) < 0.25).sum()


def check_sweep(frames):
    assert [frame.shape for frame in frames] == [(324, 576, 3)] * 7
    assert swept(frames[0], "QRS") == 0 < swept(frames[1], "QRS") < 0.8 * swept(frames[2], "QRS")
    assert swept(frames[2], "T") == 0 < swept(frames[-1], "T")


def test_a_gif_sweeps_out_the_loop(loops, limits, tmp_path):
    frames, info = gif_frames(vcg.animate(loops, tmp_path / "é film.gif", fiducials=limits, **QUICK))
    check_sweep(frames)
    assert info["duration"] == 100
    assert frames[3][0, 0].tolist() == [255, 255, 255]


def test_an_mp4_sweeps_out_the_loop(loops, limits, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")

    path = vcg.animate(loops, tmp_path / "-a: 100%.mp4", fiducials=limits, **QUICK)
    command = [ffmpeg.get_ffmpeg_exe(), "-i", path, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"]
    decoded = subprocess.run(command, capture_output=True, check=True)
    check_sweep(list(np.frombuffer(decoded.stdout, np.uint8).reshape(-1, 324, 576, 3)))
    assert b"10 fps" in decoded.stderr


def test_a_page_holds_its_frames_and_needs_no_network(loops, limits, tmp_path):
    page = vcg.animate(loops, tmp_path / "a.html", fiducials=limits, **QUICK).read_text(encoding="utf-8")
    film = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    check_sweep(
        [np.asarray(Image.open(io.BytesIO(base64.b64decode(f))).convert("RGB")) for f in film["frames"]]
    )
    assert "://" not in page


def test_vector_cursor_clock_and_camera_agree(loops, limits):
    loop = _loop.as_loop(loops, limits)
    scene = _animation.Scene(_film.stage(9.6, 5.4, 50), loop, loops, rotation=90, slow=10)
    scene.pose(0.0)
    azimuth = scene.space.azim
    scene.pose(0.05)
    np.testing.assert_allclose(scene.vector.ends, [[0, 0, 0], [1, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(scene.cursor.get_xdata(), 1 / 6)
    assert scene.dots.get_ydata()[0] == pytest.approx(1)
    assert scene.clock.get_text() == "50 ms"
    assert abs(scene.space.azim - azimuth) == pytest.approx(15)


def test_a_gap_in_the_vcg_is_filmed(loops, tmp_path):
    loops.iloc[20:30] = np.nan
    assert len(gif_frames(vcg.animate(loops, tmp_path / "a.gif", **QUICK))[0]) == 7


def test_the_progress_bar_goes_to_a_terminal_only(loops, tmp_path, capsys, monkeypatch):
    brief = QUICK | {"slow_motion": 0.3, "overwrite": True}
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    vcg.animate(loops, tmp_path / "a.gif", **brief)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    vcg.animate(loops, tmp_path / "a.gif", **brief)
    assert "Filming" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("kept.gif", {}, "exists"),
        ("a.png", {}, r"\.mp4, \.gif or \.html"),
        ("a.gif", {"slow_motion": 1000}, "7501 frames"),
        ("a.gif", {"fps": 0}, "fps"),
        ("a.gif", {"leads": "V1"}, "no channel 'V1'"),
    ],
)
def test_a_refused_film_leaves_nothing_behind(loops, tmp_path, name, options, message):
    (tmp_path / "kept.gif").write_text("mine")
    with pytest.raises(sa.SignalError, match=message):
        vcg.animate(loops, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_failing_ffmpeg_is_reported(loops, tmp_path, monkeypatch):
    monkeypatch.setattr(_film, "find_ffmpeg", lambda: sys.executable)  # which refuses ffmpeg's arguments
    with pytest.raises(sa.SignalError, match="ffmpeg says"):
        vcg.animate(loops, tmp_path / "a.mp4", **QUICK)
    assert not list(tmp_path.iterdir())


def test_an_old_script_runs_twice_even_without_ffmpeg(loops, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_film, "find_ffmpeg", lambda: None)
    with pytest.raises(sa.SignalError, match="extra 'video'"):
        vcg.animate(loops, "a.mp4")
    for _ in range(2):
        with pytest.warns(sa.SignalWarning, match=r"vcg_xyz\.gif is written instead"):
            figure = vcg.animate_3d(loops.iloc[:51:10], [-2, 2])
    assert figure.axes[0].get_xlim() == (-2, 2)
    frames, _ = gif_frames(tmp_path / "vcg_xyz.gif")
    inked = [(frame.min(axis=2) < 128).sum() for frame in frames]
    assert len(inked) == 5
    assert np.diff(inked).min() > 0
    with pytest.raises(sa.SignalError, match="exists"):
        vcg.animate_3d(loops, output_file="vcg_xyz.gif", overwrite=False)
