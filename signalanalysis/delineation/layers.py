"""What the beat and wave networks are made of. Arrays are float32, leads x time x channels."""

import numpy as np

_SMALL_PRODUCT = 1_000_000  # multiplications, up to which BLAS has a faster path
_HEAP_BYTES = 16 << 20


def keep_heap() -> None:
    """Free one large block, which teaches glibc to keep its heap.

    Otherwise it hands back and faults in the working memory of every call, which takes a third as long as
    the arithmetic.
    """
    np.empty(_HEAP_BYTES, np.uint8)


def convolve(x: np.ndarray, weight: np.ndarray, dilation: int = 1) -> np.ndarray:
    """Convolve along time, with zeros beyond the ends. `weight` is (taps * inputs) x outputs."""
    leads, length, inputs = x.shape
    taps = len(weight) // inputs
    if taps == 1 and x.strides[1] == inputs * x.itemsize:
        return x @ weight
    # Windows that do not overlap form a matrix that needs no copying. So each residue of the dilation is laid
    # out on its own, and its windows are dealt into phases.
    phases = taps * -(-length * weight.size // (taps * dilation * _SMALL_PRODUCT))
    rows, half = -(-length // (phases * dilation)), taps // 2
    whole, left = divmod(length, dilation)
    padded = np.empty((leads, dilation, rows * phases + 2 * half, inputs), np.float32)
    padded[:, :, :half] = padded[:, :, half + whole :] = 0
    by_residue = x[:, : length - left].reshape(leads, whole, dilation, inputs)
    padded[:, :, half : half + whole] = by_residue.swapaxes(1, 2)
    if left:
        padded[:, :left, half + whole] = x[:, -left:]
    lead, residue, step, channel = padded.strides
    shape = (leads, dilation, phases, rows, len(weight))
    windows = np.ndarray(shape, np.float32, padded, strides=(lead, residue, step, phases * step, channel))
    result = np.empty((leads, rows, phases, dilation, weight.shape[1]), np.float32)
    np.matmul(windows, weight, out=result.swapaxes(1, 3))
    return result.reshape(leads, rows * phases * dilation, weight.shape[1])[:, :length]


def add_bias(x: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Add a value to each channel, in place."""
    x += bias[None].repeat(x.shape[1], axis=0)  # NumPy is slow to broadcast over short rows
    return x


def relu(x: np.ndarray) -> np.ndarray:
    """Rectify in place."""
    return np.maximum(x, np.zeros(x.shape[1:], np.float32), out=x)  # several times faster than with a scalar


def sigmoid(x: np.ndarray) -> np.ndarray:
    """The logistic function, in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * x)
