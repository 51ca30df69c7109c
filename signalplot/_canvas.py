"""Making, styling and saving figures, without touching matplotlib's global settings."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from signalanalysis.core.errors import OptionError
from signalanalysis.core.output import staged
from signalanalysis.core.standard import positive_number
from signalanalysis.core.version import VERSION
from signalplot._styles import FAINT, INK, SMALL, TEXT

MM_PER_INCH = 25.4

#: Text properties under which a "$" or "_" from a file is drawn as it is.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

# Journals refuse matplotlib's default Type 3 fonts, and PDF readers get text out of them badly.
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}


class PrintFigure(Figure):
    """A figure whose own `savefig` embeds TrueType fonts."""

    def savefig(self, fname: Any, **kwargs: Any) -> None:
        # PdfPages writes its fonts when it is closed, under the settings that hold then.
        with mpl.rc_context({} if hasattr(fname, "get_pagecount") else _TRUETYPE):
            super().savefig(fname, **kwargs)


def new_figure(width: float, height: float, layout: Any = "constrained") -> Figure:
    """A white figure of that size in inches, which ``plt.show()`` and notebooks know of."""
    from matplotlib import pyplot

    if layout == "constrained":
        layout = ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.05)
    return pyplot.figure(figsize=(width, height), layout=layout, facecolor="white", FigureClass=PrintFigure)


def figure_of(drawn: Any) -> Figure:
    """The whole figure that holds an axes, a subfigure or a tracing."""
    while not isinstance(drawn, Figure):
        if getattr(drawn, "figure", drawn) is drawn:
            raise OptionError(f"a matplotlib figure is needed, not a {type(drawn).__name__}")
        drawn = drawn.figure
    return drawn


def tidy(ax: Axes, xlabel: str = "", ylabel: str = "", ink: str = INK) -> Axes:
    """Thin open axes with small labels."""
    ax.set_facecolor("none")
    ax.spines[["top", "right"]].set_visible(False)
    for spine in ax.spines.values():
        spine.set(linewidth=0.6, color=ink)
    ax.tick_params(labelsize=SMALL, width=0.6, length=3, colors=ink)
    ax.set_xlabel(xlabel, fontsize=TEXT, color=ink, **PLAIN)
    ax.set_ylabel(ylabel, fontsize=TEXT, color=ink, **PLAIN)
    return ax


def faint_grid(ax: Axes) -> None:
    """Grid lines that stay behind the data."""
    ax.grid(color=FAINT, linewidth=0.5)
    ax.set_axisbelow(True)


def add_legend(holder: Any, handles: list[Any], **where: Any) -> Any:
    """A frameless legend on a figure or axes."""
    return holder.legend(handles=handles, **{"frameon": False, "fontsize": SMALL, "labelcolor": INK, **where})


def add_title(figure: Figure, title: str) -> None:
    """A heading in plain text, which shows on a light or a dark figure."""
    dark = sum(to_rgb(figure.get_facecolor())) < 1.5
    figure.suptitle(
        printable(title), fontsize=TEXT + 1, weight="bold", color="white" if dark else INK, **PLAIN
    )


def printable(text: object, longest: int = 200) -> str:
    """Text from a file on one line, without control characters, and cut to a length that can be drawn."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return line if len(line) <= longest else f"{line[: longest - 1]}…"


def save(
    figure: Any,
    path: str | os.PathLike[str],
    *,
    dpi: float = 300,
    overwrite: bool = False,
    inputs: Iterable[str | Path] = (),
) -> Path:
    """Write a figure at its own size, with TrueType text, in the format of the path's extension.

    Parameters
    ----------
    figure : Figure, Axes or Tracing
    path : str or Path
        Ends in ``.pdf``, ``.svg``, ``.png``, ``.tif`` or another of matplotlib's formats.
    dpi : float
        Dots per inch of a bitmap.
    overwrite : bool
        Replace the file if it exists.
    inputs : iterable of str or Path
        Files that must not be replaced even so.

    Returns
    -------
    Path
    """
    figure, target = figure_of(figure), Path(path).expanduser()
    kind = target.suffix[1:].lower()
    kinds = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf", "raw", "rgba"})
    if kind not in kinds:
        raise OptionError(f"{target}: a figure's name must end in one of .{', .'.join(kinds)}")
    dpi = positive_number(dpi, "dpi", str(target))
    pixels = figure.get_size_inches() * dpi
    if kind not in ("pdf", "svg", "svgz", "eps", "ps") and (pixels.prod() > 4e8 or pixels.min() < 1):
        raise OptionError(f"{target} would be {pixels[0]:.0f} by {pixels[1]:.0f} pixels: choose another dpi")
    options: dict[str, Any] = {}
    if kind == "pdf":
        options["metadata"] = {"Creator": f"signalanalysis {VERSION}", "CreationDate": None}
    if kind in ("tif", "tiff"):
        options["pil_kwargs"] = {"compression": "tiff_lzw"}
    settings = {**_TRUETYPE, "savefig.bbox": "standard"}
    with staged(target, overwrite=overwrite, inputs=inputs) as draft, mpl.rc_context(settings):
        figure.savefig(draft, format=kind, dpi=dpi, **options)
    return target
