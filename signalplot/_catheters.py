"""Colours for the channels of an EP study."""

import re
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from matplotlib.colors import is_color_like, to_rgb

from signalanalysis.core.channels import Channel, catheter_of
from signalplot._inputs import choice
from signalplot._styles import FAINT, GREY, INK, OKABE_ITO


class Theme(NamedTuple):
    """The colours of everything but the catheters."""

    paper: str
    ink: str
    muted: str
    grid: str


THEMES = {
    "light": Theme("#ffffff", INK, GREY, FAINT),
    "dark": Theme("#0c0e12", "#f2f2f2", "#a0a4ab", "#262a31"),
}

# Okabe and Ito's set, and Paul Tol's muted and light sets: the members that stand out from each background.
_PALETTES = {
    "okabe-ito": {
        "light": OKABE_ITO,
        "dark": ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#d55e00"),
    },
    "tol": {
        "light": ("#332288", "#cc6677", "#117733", "#aa4499", "#999933", "#44aa99", "#882255"),
        "dark": ("#77aadd", "#ee8866", "#44bb99", "#ffaabb", "#eedd88", "#99ddff", "#bbcc33"),
    },
}
_PALETTES["file"] = _PALETTES["okabe-ito"]

#: Names for one catheter, and the four usual catheters' fixed places in a palette.
_SAME = {
    "DCS": "CS",
    "PCS": "CS",
    "HBE": "HIS",
    "HB": "HIS",
    "RVA": "RV",
    "RA": "HRA",
    "MAP": "ABL",
    "RF": "ABL",
}
_PLACES = {"CS": 0, "HIS": 1, "HRA": 2, "RV": 3}


def _catheter(channel: Channel) -> str | None:
    if not channel.intracardiac:
        return None
    # An unknown catheter's channels share what stands before their electrode numbers.
    name = catheter_of(channel.name) or re.split(r"[\s\d_]", channel.name)[0].upper()
    return _SAME.get(name, name)


def channel_colours(channels: Sequence[Channel], palette: str, theme: str) -> dict[str, str]:
    """A colour for each channel's name: one for each catheter, and the theme's ink for surface leads."""
    look: Theme = choice(theme, THEMES, "theme")
    colours = choice(palette, _PALETTES, "palette")[theme.lower()]
    catheters = [name for name in dict.fromkeys(map(_catheter, channels)) if name is not None]
    given = {name: colours[_PLACES[name]] for name in catheters if name in _PLACES}
    spare = cycle([colour for colour in colours if colour not in given.values()])
    given |= {name: next(spare) for name in catheters if name not in given}
    found = {}
    for channel in channels:
        catheter = _catheter(channel)
        plain = look.ink if channel.kind in ("surface", "orthogonal") else look.muted
        found[channel.name] = plain if catheter is None else given[catheter]
        if palette.lower() == "file" and channel.colour and is_color_like(channel.colour):
            contrast = max(
                abs(a - b) for a, b in zip(to_rgb(channel.colour), to_rgb(look.paper), strict=True)
            )
            found[channel.name] = channel.colour if contrast > 0.2 else look.ink
    return found
