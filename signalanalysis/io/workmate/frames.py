"""Reading a DLog's frames of 32-bit counts into channels, at close to the speed of memory."""

from collections.abc import Sequence

import numpy as np

from signalanalysis.core.arrays import Floats, Numbers
from signalanalysis.core.errors import FormatError
from signalanalysis.io.workmate.dlog import Dlog, opened
from signalanalysis.io.workmate.montage import Trace

# An unconnected input reads the largest or smallest int32. float32 rounds the last 64 counts to that.
_RAIL = 2**31 - 64
# Below this, float32 holds a count and the difference of two exactly.
_EXACT_IN_FLOAT32 = 2**23
_BLOCK_VALUES = 2**17
_TILE = 128


def read_traces(
    dlog: Dlog, traces: Sequence[Trace], start: int, stop: int, most: int | None = None
) -> Floats:
    """Counts as samples x traces, NaN where railed, reading at `most` that many frames at once."""
    rows = max(_BLOCK_VALUES // dlog.n_columns // _TILE, 1) * _TILE
    rows = max(min(rows, stop - start, most or rows), 1)
    frames = np.zeros((-(-rows // _TILE) * _TILE, dlog.n_columns), "<i4")
    used = np.zeros(dlog.n_columns, bool)
    used[[column for trace in traces for column in (trace.plus, trace.minus) if column is not None]] = True
    result: Floats = np.empty((len(traces), stop - start), np.float32)
    with opened(dlog.path) as file:
        file.seek(dlog.data_offset + 4 * dlog.n_columns * start)
        for at in range(0, stop - start, rows):
            count = min(rows, stop - start - at)
            if file.readinto(frames[:count].data) != frames[:count].nbytes:
                raise FormatError(f"{dlog.path} has been cut short since it was opened")
            columns = _transposed(frames, result.dtype)[:, :count]
            if _blank_rails(columns, used) >= _EXACT_IN_FLOAT32 and result.dtype == np.float32:
                exact = np.empty(result.shape)
                exact[:, :at] = result[:, :at]
                result, columns = exact, _transposed(frames, exact.dtype)[:, :count]
                _blank_rails(columns, used)
            for values, trace in zip(result[:, at : at + count], traces, strict=True):
                if trace.minus is None:
                    values[:] = columns[trace.plus]
                else:
                    np.subtract(columns[trace.plus], columns[trace.minus], out=values)
    return result.T


def _transposed(frames: Numbers, dtype: np.dtype) -> Floats:
    # Tiles that fit the first-level cache, and then whole runs, take half the time of one transposition.
    width = frames.shape[1]
    tiles = frames.reshape(-1, _TILE, width).transpose(0, 2, 1).astype(dtype, order="C")
    return tiles.transpose(1, 0, 2).reshape(width, -1)


def _blank_rails(columns: Floats, used: Numbers) -> float:
    """Set railed samples to NaN, and give the largest magnitude that is left in the used columns.

    This comes before any subtraction, as two railed inputs would give a clean and false zero.
    """
    lows, highs = columns.min(axis=1), columns.max(axis=1)
    peaks = np.maximum(highs, -lows) * used
    for column in np.flatnonzero(peaks >= _RAIL):
        if lows[column] == highs[column]:
            columns[column], peaks[column] = np.nan, 0
        else:
            sizes = np.abs(columns[column])
            railed = sizes >= _RAIL
            columns[column][railed], peaks[column] = np.nan, sizes.max(where=~railed, initial=0)
    return float(peaks.max())
