"""Reading a DLog's frames of 32-bit counts into channels, at close to the speed of memory."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints, Numbers
from signalanalysis.core.errors import FormatError
from signalanalysis.io.workmate.dlog import Dlog, opened
from signalanalysis.io.workmate.montage import Trace

# An unconnected input reads the largest or smallest int32. float32 rounds the last 64 counts to that.
_RAIL = 2**31 - 64
# Below this, float32 holds a count and the difference of two exactly.
_EXACT_IN_FLOAT32 = 2**23
_BLOCK_VALUES = 2**20
# Frames that are transposed together. They fit the first-level cache, which halves the time.
_TILE = 128


class _Plan(NamedTuple):
    """Which rows of a block's tiles make each trace."""

    used: Bools
    plus: Ints
    minus: list[tuple[slice, Ints]]  # for each run of bipolar traces


@lru_cache(maxsize=8)
def _plan(terms: tuple[tuple[int, int | None], ...], width: int, n_tiles: int) -> _Plan:
    firsts = np.arange(n_tiles) * width
    used, minus = np.zeros(width, bool), []
    used[[column for both in terms for column in both if column is not None]] = True
    for bipolar, run in groupby(range(len(terms)), lambda at: terms[at][1] is not None):
        if bipolar and (at := list(run)):
            minus.append((slice(at[0], at[-1] + 1), np.array([[terms[i][1]] for i in at]) + firsts))
    return _Plan(used, np.array([plus for plus, _ in terms], int)[:, None] + firsts, minus)


def read_traces(
    dlog: Dlog, traces: Sequence[Trace], start: int, stop: int, most: int | None = None
) -> Floats:
    """Counts as samples x traces, NaN where railed, reading at `most` that many frames at once."""
    terms = tuple([(trace.plus, trace.minus) for trace in traces])
    rows = max(min(_BLOCK_VALUES // dlog.n_columns, most or stop, stop - start), 1)
    # One allocation, which the C library keeps for the next call. Several would be handed back to the
    # system each time, and touching fresh memory costs more than all the arithmetic.
    scratch = np.empty((2, -(-rows // _TILE) * _TILE * max(dlog.n_columns, len(terms))), "<i4")
    result: Floats = np.empty((len(traces), 0 if rows == stop - start else stop - start), np.float32)
    with opened(dlog.path) as file:
        file.seek(dlog.data_offset + 4 * dlog.n_columns * start)
        for at in range(0, stop - start, rows):
            count = min(rows, stop - start - at)
            frames = _shaped(scratch[0], "<i4", (-(-count // _TILE) * _TILE, dlog.n_columns))
            if file.readinto(frames[:count].data) != frames[:count].nbytes:
                raise FormatError(f"{dlog.path} has been cut short since it was opened")
            frames[count:] = frames[0]
            block = _combined(frames, terms, scratch)[:, :count]
            if count == stop - start:
                return block.T
            if block.itemsize > result.itemsize:
                result[:, at:] = 0
                result = result.astype(block.dtype)
            result[:, at : at + count] = block
    return result.T


def _shaped(memory: Numbers, dtype: str, shape: tuple[int, ...]) -> Numbers:
    return np.ndarray(shape, dtype, memory)


def _combined(frames: Ints, terms: tuple[tuple[int, int | None], ...], scratch: Numbers) -> Floats:
    """Traces x samples, in the narrowest float type that keeps every count."""
    width = frames.shape[1]
    plan = _plan(terms, width, len(frames) // _TILE)
    transposed = frames.reshape(-1, _TILE, width).transpose(0, 2, 1)
    tiles = _shaped(scratch[1], "f4", transposed.shape)
    tiles[:] = transposed
    if wide := _blank_rails(tiles, plan.used) >= _EXACT_IN_FLOAT32:
        tiles = transposed.astype(np.float64, order="C")
        _blank_rails(tiles, plan.used)
    runs = tiles.reshape(-1, _TILE)
    values = runs.take(plan.plus, axis=0)
    for traces, minus in plan.minus:
        spare = None if wide else _shaped(scratch[0], "f4", (*minus.shape, _TILE))  # the frames are done with
        values[traces] -= runs.take(minus, axis=0, out=spare, mode="clip")
    return values.reshape(len(terms), len(frames))


def _blank_rails(tiles: Floats, used: Bools) -> float:
    """Set railed samples to NaN, and give the largest magnitude that is left in the used columns.

    This comes before any subtraction, as two railed inputs would give a clean and false zero.
    """
    lows, highs = tiles.min(axis=0).min(axis=1), tiles.max(axis=0).max(axis=1)
    peaks = np.maximum(highs, -lows) * used
    for column in (peaks >= _RAIL).nonzero()[0]:
        values = tiles[:, column]
        if lows[column] == highs[column]:
            values[:], peaks[column] = np.nan, 0
        else:
            sizes = np.abs(values)
            railed = sizes >= _RAIL
            values[railed], peaks[column] = np.nan, sizes.max(where=~railed, initial=0)
    return float(peaks.max())
