"""From a figure that changes to an MP4, GIF or HTML file."""

import base64
import contextlib
import io
import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from signalanalysis.core.errors import MissingExtraError, OptionError, OutputError
from signalanalysis.core.output import staged
from signalplot._canvas import PrintFigure

VIDEO = (".mp4", ".m4v", ".mov", ".mkv", ".avi")

Frames = Iterator[Image.Image]


def find_ffmpeg() -> str | None:
    """The ffmpeg that the extra ``video`` installs, else the system's, else None."""
    try:
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        return shutil.which("ffmpeg")


def stage(width: float, height: float, dpi: float, layout: Any = "none") -> Figure:
    """A figure that is drawn off screen whatever the backend, and that pyplot does not keep."""
    figure = PrintFigure(figsize=(width, height), dpi=dpi, layout=layout, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def check_name(path: Path) -> None:
    """Refuse a film that cannot be written, before any work is done."""
    if path.suffix.lower() not in (*VIDEO, ".gif", ".html", ".htm"):
        raise OptionError(f"{path}: a film's name must end in .mp4, .gif or .html")
    if path.suffix.lower() in VIDEO and not find_ffmpeg():
        raise MissingExtraError(
            f"{path} needs ffmpeg: install signalanalysis with its extra 'video' (in its source folder: "
            'pip install ".[video]"), or write a .gif or .html'
        )


def record(
    figure: Figure,
    moving: Sequence[Artist],
    pose: Callable[[int], None],
    count: int,
    path: Path,
    *,
    fps: float,
    overwrite: bool,
    inputs: Iterable[str] = (),
    progress: bool = True,
) -> None:
    """Write `count` frames. `pose(frame)` arranges the `moving` artists; the rest is drawn only once."""
    from rich.console import Console
    from rich.progress import Progress

    check_name(path)
    canvas: Any = figure.canvas
    console = Console(stderr=True)
    shown = progress and (console.is_terminal or console.is_jupyter)
    console.quiet = not shown  # in older Rich, even a disabled bar ends with a line break
    with (
        staged(path, overwrite=overwrite, inputs=inputs) as draft,
        Progress(console=console, transient=True, disable=not shown, redirect_stdout=False) as bar,
    ):
        canvas.draw()  # settles the layout
        figure.set_layout_engine("none")
        for artist in moving:
            artist.set_visible(False)
        canvas.draw()
        background = canvas.copy_from_bbox(figure.bbox)
        for artist in moving:
            artist.set_visible(True)

        def shoot(frame: int) -> Image.Image:
            pose(frame)
            canvas.restore_region(background)
            for artist in moving:
                figure.draw_artist(artist)
            return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

        frames = map(shoot, bar.track(range(count), description="Filming"))
        if path.suffix.lower() in VIDEO:
            _write_video(frames, draft, fps, path)
        else:
            palette = _palette([shoot(frame) for frame in (count // 3, 2 * count // 3, count - 1)])
            indexed = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
            (_write_gif if path.suffix.lower() == ".gif" else _write_page)(indexed, draft, fps)


def _palette(samples: list[Image.Image]) -> Image.Image:
    """One palette for the whole film, so that nothing flickers and unchanged pixels compress."""
    pixels = np.concatenate([np.asarray(sample).reshape(-1, 3) for sample in samples])
    inked = np.concatenate([pixels[pixels.min(axis=1) < 248], np.zeros((1, 3), np.uint8)])
    reduced = Image.fromarray(inked[None]).quantize(127, Image.Quantize.MEDIANCUT)
    found = np.array(reduced.getpalette()).reshape(-1, 3)
    # Pillow matches colours coarsely, and would turn white into any entry close to it.
    palette = Image.new("P", (1, 1))
    palette.putpalette([255, 255, 255, *found[found.min(axis=1) < 246].ravel().tolist()])
    return palette


def _write_gif(frames: Frames, draft: Path, fps: float) -> None:
    next(frames).save(draft, "GIF", save_all=True, append_images=frames, duration=1000 / fps, loop=0)


def _write_page(frames: Frames, draft: Path, fps: float) -> None:
    def encoded(frame: Image.Image) -> str:
        frame.save(buffer := io.BytesIO(), "PNG")
        return base64.b64encode(buffer.getvalue()).decode()

    page = resources.files("signalplot").joinpath("assets/film.html").read_text(encoding="utf-8")
    film = json.dumps({"fps": fps, "frames": [encoded(frame) for frame in frames]})
    draft.write_text(page.replace("{{film}}", film), encoding="utf-8")


def _write_video(frames: Frames, draft: Path, fps: float, path: Path) -> None:
    first = next(frames)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {fps:g} -i -"
    # Players need 4:2:0 colour, which needs even sides.
    coding = (
        "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -c:v libx264 -preset veryfast -crf 18 -pix_fmt yuv420p"
    )
    command = [str(find_ffmpeg()), "-v", "error", *source.split(), *coding.split(), str(draft.resolve())]
    with tempfile.TemporaryFile() as log:
        with (
            contextlib.suppress(BrokenPipeError),  # ffmpeg has stopped, and its log says why
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as ffmpeg,
        ):
            pipe: Any = ffmpeg.stdin
            pipe.write(first.tobytes())
            for frame in frames:
                pipe.write(frame.tobytes())
        if ffmpeg.wait():
            log.seek(0)
            said = log.read(300).decode(errors="replace").strip()
            raise OutputError(
                f"{path} cannot be written: ffmpeg says {said!r}; write a .gif or .html instead"
            )
