"""The layout of SignalPlant's HDF5 files, as Epycon writes them, and what our files add to it."""

import numpy as np

FORMAT_VERSION = 1
#: Root attribute with `FORMAT_VERSION`; only our files have it.
VERSION_ATTRIBUTE = "signalanalysis_format"
#: Dataset with JSON for what SignalPlant has no field for: exact rate and names, kinds, filters, flags.
HEADER_DATASET = "signalanalysis_header"
CHANNEL_FIELDS = ("name", "label", "kind", "highpass_hz", "lowpass_hz", "colour")

TEXT_BYTES = 256
_TEXT = f"S{TEXT_BYTES}"
INFO = np.dtype([("ChannelName", _TEXT), ("DatacacheName", _TEXT), ("Units", _TEXT)])
MARKS = np.dtype(
    [
        ("SampleLeft", "<i4"),
        ("SampleRight", "<i4"),
        ("Group", _TEXT),
        ("Validity", "<f4"),
        ("Channel", _TEXT),
        ("Info", _TEXT),
    ]
)
DISPLAY_DEFAULTS = {
    "Visible": 1,
    "Valid": 1,
    "Line_R": 127,
    "Line_G": 100,
    "Line_B": 192,
    "Back_R": 192,
    "Back_G": 192,
    "Back_B": 192,
    "ActiveLAyer": 0,  # spelt so in the format
    "YRangeManual": 0,
    "YRangeMin": -1,
    "YRangeMax": 1,
    "PanelHeight": 100,
}
CHANNEL_SETTINGS = np.dtype([("Channel", _TEXT), *((name, "<f4") for name in DISPLAY_DEFAULTS)])
