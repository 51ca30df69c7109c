"""A page's stroked lines and phrases, upright and in mm with y upwards. The only user of PDFium."""

import ctypes
import re
import threading
import unicodedata
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, repeat
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.core.errors import FormatError, require
from signalanalysis.io.pdf.limits import MAX_OBJECTS, MAX_POINTS, checked_bytes, too_large

MM_PER_POINT = 25.4 / 72
_MAX_CHARACTERS = 200_000
_PATH, _IMAGE, _FORM = 2, 3, 5
_CURVE, _MOVE = 1, 2
_IDENTITY = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)
#: Turns that bring text running right, up, left or down to run right. They multiply row vectors.
_TURNS = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]], [[-1, 0], [0, -1]], [[0, 1], [-1, 0]]], float)
# CardioSoft prints its grid as rows of one character.
_FILLER = re.compile(r"(\S)\1{24,}")
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212\u00ad\x02"), "-")
# PDFium must not be entered by two threads at once, even for different files.
_LOCK = threading.RLock()


class Phrase(NamedTuple):
    """Words that stand together on one line. `y` is the middle of their height."""

    text: str
    left: float
    right: float
    y: float
    height: float


@dataclass(frozen=True)
class Page:
    """What is drawn on a page. The arrays have a row for each point of the stroked paths."""

    points: Floats
    drawn: Bools  # whether a line leads to the point from the one before
    paths: Ints  # which path the point belongs to
    colours: Ints
    phrases: list[Phrase]  # from the top down
    has_image: bool


@cache
def _calls() -> Any:
    """PDFium's functions over plain addresses: making a typed pointer costs more than the call itself."""
    raw = require("pypdfium2.raw", "pdf", "Reading a PDF report")
    address, whole = ctypes.c_void_p, ctypes.c_int
    signatures: dict[str, tuple[Any, ...]] = {
        "FPDFPage_CountObjects": (whole, address),
        "FPDFPage_GetObject": (address, address, whole),
        "FPDFFormObj_CountObjects": (whole, address),
        "FPDFFormObj_GetObject": (address, address, ctypes.c_ulong),
        "FPDFPageObj_GetType": (whole, address),
        "FPDFPageObj_GetMatrix": (whole, address, address),
        "FPDFPageObj_GetStrokeColor": (whole, *[address] * 5),
        "FPDFPath_GetDrawMode": (whole, address, address, address),
        "FPDFPath_CountSegments": (whole, address),
        "FPDFPath_GetPathSegment": (address, address, whole),
        "FPDFPathSegment_GetPoint": (whole, address, address, address),
        "FPDFPathSegment_GetType": (whole, address),
        "FPDFText_GetUnicode": (ctypes.c_uint, address, whole),
        "FPDFText_GetLooseCharBox": (whole, address, whole, address),
    }
    return SimpleNamespace(
        **{
            name: ctypes.PYFUNCTYPE(*types)(ctypes.cast(getattr(raw, name), address).value or 0)
            for name, types in signatures.items()
        }
    )


def _address(handle: Any) -> int | None:
    return ctypes.cast(handle.raw, ctypes.c_void_p).value


def _cells(array: Any, column: int = 0) -> range:
    """The address of one column's cell in each row of an array."""
    first = array.ctypes.data + column * array.itemsize
    return range(first, first + array.nbytes, array.itemsize * array.shape[1])


def _for_each(function: Any, *arguments: Any) -> None:
    deque(map(function, *arguments), maxlen=0)


@contextmanager
def open_document(path: Path) -> Iterator[Any]:
    """A PDF that has passed the limits. No script or form in it is run."""
    pdfium = require("pypdfium2", "pdf", "Reading a PDF report")
    content = checked_bytes(path)
    with _LOCK:
        try:
            with closing(pdfium.PdfDocument(content)) as document:
                yield document
        except pdfium.PdfiumError as error:
            if "password" in str(error).lower():
                raise FormatError(f"{path} is locked with a password: save a copy without it") from error
            raise FormatError(f"{path} is a damaged PDF ({error}): copy it again") from error


def read_page(document: Any, index: int, path: Path) -> Page:
    """One page, counted from 0, turned so that its text runs from left to right."""
    with closing(document[index]) as page, closing(page.get_textpage()) as text:
        letters, spaced, boxes = _characters(text, path)
        turn = _TURNS[_quarter_turns(boxes, page.get_rotation())] * MM_PER_POINT
        handles, outer, has_image = _path_objects(_address(page), path)
        points, drawn, paths, colours = _stroked_points(handles, outer, path)
    if not np.abs(points).max(initial=0) < 1e7:
        raise FormatError(f"{path} is damaged: it draws lines far outside any page")
    corners = np.sort(boxes.reshape(-1, 2, 2) @ turn, axis=1)
    return Page(points @ turn, drawn, paths, colours, _phrases(letters, spaced, corners), has_image)


def _product(inner: Any, outer: Any) -> Any:
    """The matrix that applies `inner` and then `outer`; each is PDF's six numbers, or six arrays."""
    a, b, c, d, e, f = inner
    p, q, r, s, t, u = outer
    return a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s, e * p + f * r + t, e * q + f * s + u


def _path_objects(page: int | None, path: Path) -> tuple[list[int], list[Any], bool]:
    """Every path with the matrix of the forms around it, and whether there is an image."""
    api = _calls()
    handles, outer, has_image, seen = [], [], False, 0
    pending = [(page, api.FPDFPage_CountObjects, api.FPDFPage_GetObject, _IDENTITY)]
    while pending:
        parent, count, child, matrix = pending.pop()
        if (seen := seen + count(parent)) > MAX_OBJECTS:
            raise too_large(path)
        for handle in map(child, repeat(parent), range(count(parent))):
            kind = api.FPDFPageObj_GetType(handle)
            if kind == _PATH:
                handles.append(handle)
                outer.append(matrix)
            elif kind == _FORM:
                own = (ctypes.c_float * 6)(*_IDENTITY)
                api.FPDFPageObj_GetMatrix(handle, own)
                inside = api.FPDFFormObj_CountObjects, api.FPDFFormObj_GetObject
                pending.append((handle, *inside, _product(own, matrix)))
            has_image |= kind == _IMAGE
    return handles, outer, has_image


def _stroked_points(handles: list[int], outer: list[Any], path: Path) -> tuple[Floats, Bools, Ints, Ints]:
    api = _calls()
    modes, rgba = np.zeros((len(handles), 2), np.intc), np.zeros((len(handles), 4), np.uintc)
    own = np.zeros((len(handles), 6), np.float32)
    _for_each(api.FPDFPath_GetDrawMode, handles, _cells(modes), _cells(modes, 1))
    _for_each(api.FPDFPageObj_GetStrokeColor, handles, *(_cells(rgba, column) for column in range(4)))
    _for_each(api.FPDFPageObj_GetMatrix, handles, _cells(own))
    counts = np.fromiter(map(api.FPDFPath_CountSegments, handles), int).clip(0) * (modes[:, 1] != 0)
    if counts.sum() > MAX_POINTS:
        raise too_large(path)
    segments: list[int] = []
    for handle, count in zip(handles, counts.tolist(), strict=True):
        segments += map(api.FPDFPath_GetPathSegment, repeat(handle), range(count))
    local = np.zeros((len(segments), 2), np.float32)
    _for_each(api.FPDFPathSegment_GetPoint, segments, _cells(local), _cells(local, 1))
    kinds = np.fromiter(map(api.FPDFPathSegment_GetType, segments), int)
    # Of a Bézier curve's three points, only the last lies on the line.
    on_line = (kinds != _CURVE) | (np.cumsum(kinds == _CURVE) % 3 == 0)
    paths = np.repeat(np.arange(len(handles)), counts)[on_line]
    with np.errstate(invalid="ignore", over="ignore"):
        a, b, c, d, e, f = (m[paths] for m in _product(own.T.astype(float), np.reshape(outer, (-1, 6)).T))
        x, y = local[on_line].T
        points = np.column_stack([a * x + c * y + e, b * x + d * y + f])
    return points, kinds[on_line] != _MOVE, paths, (rgba[:, :3].astype(int) @ [65536, 256, 1])[paths]


def _characters(text: Any, path: Path) -> tuple[list[str], Bools, Floats]:
    """The visible characters, whether a space comes before each, and their boxes."""
    api, handle, count = _calls(), _address(text), text.count_chars()
    if count > _MAX_CHARACTERS:
        raise too_large(path)
    codes = map(api.FPDFText_GetUnicode, repeat(handle), range(count))
    every = "".join(chr(code) if 0 < code < 0xD800 or 0xF900 <= code < 0x110000 else " " for code in codes)
    every = _FILLER.sub(lambda run: " " * len(run[0]), every)
    visible = [index for index, letter in enumerate(every) if not letter.isspace()]
    boxes = np.zeros((len(visible), 4), np.float32)
    _for_each(api.FPDFText_GetLooseCharBox, repeat(handle), visible, _cells(boxes))
    spaced = np.diff(visible, prepend=-1) > 1
    return [every[index] for index in visible], spaced, np.nan_to_num(boxes).astype(float)


def _quarter_turns(boxes: Floats, rotation: int) -> int:
    """The direction in which most text runs. Many printers turn the content and not the page."""
    dx, dy = np.diff(boxes[:, :2] + boxes[:, 2:], axis=0).T
    votes = np.bincount(np.rint(np.arctan2(dy, dx) / (np.pi / 2)).astype(int) % 4, minlength=4)
    return int(votes.argmax()) if votes.max() >= 10 else rotation // 90 % 4


def _phrases(letters: list[str], spaced: Bools, corners: Floats) -> list[Phrase]:
    if not letters:
        return []
    (left, bottom), (right, top) = corners[:, 0].T, corners[:, 1].T
    y, height = (bottom + top) / 2, np.maximum(top - bottom, 0.5)
    gap = (left[1:] - right[:-1]) / height[1:]
    apart = (np.abs(np.diff(y)) > 0.45 * height[1:]) | (gap > 0.9) | (gap < -1.5)
    spaces = np.r_[False, spaced[1:] | (gap > 0.25)]
    pieces = [" " * space + letter for space, letter in zip(spaces.tolist(), letters, strict=True)]
    edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(letters)]
    phrases = []
    for first, stop in pairwise(edges):
        text = unicodedata.normalize("NFKC", "".join(pieces[first:stop])).translate(_DASHES).strip()
        phrases.append(Phrase(text, *map(float, (left[first], right[stop - 1], y[first], height[first]))))
    return sorted(phrases, key=lambda phrase: (-round(phrase.y), phrase.left))
