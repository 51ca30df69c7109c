"""Colours, line styles, axes and colour maps for your own figures."""

import os
from pathlib import Path
from xml.etree import ElementTree

from signalanalysis.core.errors import OptionError
from signalanalysis.core.output import staged
from signalplot._axes import add_colourbar, add_xyz_axes, set_axis_limits, set_symmetrical_axis_limits
from signalplot._styles import colourmap_of, get_plot_colours, get_plot_lines

__all__ = [
    "add_colourbar",
    "add_xyz_axes",
    "get_plot_colours",
    "get_plot_lines",
    "set_axis_limits",
    "set_symmetrical_axis_limits",
    "write_colourmap_to_xml",
]


def write_colourmap_to_xml(
    start_data: float,
    end_data: float,
    start_highlight: float,
    end_highlight: float,
    opacity_data: float = 1,
    opacity_highlight: float = 1,
    n_tags: int = 20,
    colourmap: str = "viridis",
    outfile: str | os.PathLike[str] = "colourmap.xml",
    *,
    overwrite: bool = True,
) -> Path:
    """Write a ParaView colour map that is grey outside a highlighted range.

    Parameters
    ----------
    start_data, end_data : float
        The range of the data, such as activation times.
    start_highlight, end_highlight : float
        The part of that range to colour.
    opacity_data, opacity_highlight : float
        Opacity of the grey and of the colours, from 0 to 1.
    n_tags : int
        Number of colours over the highlighted range.
    colourmap : str
    outfile : str or Path
    overwrite : bool
        True by default, unlike elsewhere, so that a script written for version 0.1 can run twice.

    Returns
    -------
    Path
    """
    if not start_data <= start_highlight < end_highlight <= end_data or n_tags < 2:
        raise OptionError(
            f"{outfile}: the highlight ({start_highlight} to {end_highlight}) must lie within the data "
            f"({start_data} to {end_data}), and n_tags must be 2 or more"
        )
    colours, width = colourmap_of(colourmap), end_highlight - start_highlight
    shares = [tag / (n_tags - 1) for tag in range(n_tags)]
    points = [(start_highlight + share * width, opacity_highlight, *colours(share)[:3]) for share in shares]
    # ParaView blends between points, so the grey must hold until just short of the highlight.
    grey, edge = (opacity_data, 0.5, 0.5, 0.5), 1e-6 * width
    if start_data < start_highlight - edge:
        points = [(start_data, *grey), (start_highlight - edge, *grey), *points]
    if end_data > end_highlight + edge:
        points = [*points, (end_highlight + edge, *grey), (end_data, *grey)]

    root = ElementTree.Element("ColorMaps")
    listing = ElementTree.SubElement(root, "ColorMap", name=Path(outfile).stem, space="RGB")
    for point in points:
        values = {key: f"{value:.12g}" for key, value in zip("xorgb", point, strict=True)}
        ElementTree.SubElement(listing, "Point", values)
    ElementTree.indent(root)
    with staged(Path(outfile), overwrite=overwrite) as draft:
        ElementTree.ElementTree(root).write(draft, encoding="utf-8")
    return Path(outfile).expanduser()
