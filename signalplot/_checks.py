"""The quick figures behind the `plot=` and `plot_result=` options."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure


def plot_marks(frames: Sequence[pd.DataFrame], marks: Sequence[Iterable[float]], name: str) -> Figure:
    """A panel for each frame, with a line at each of its marks (seconds)."""
    import matplotlib.pyplot as plt

    columns = int(np.ceil(np.sqrt(len(frames)))) or 1
    rows = -(-len(frames) // columns) or 1
    size = (max(7, 3.2 * columns), max(3.5, 2.2 * rows))
    figure, panels = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    for ax, frame, times in zip(panels.flat, frames, marks, strict=False):
        ax.plot(frame.index, frame.to_numpy(), linewidth=1)
        for time in times:
            if np.isfinite(time):
                ax.axvline(time, color="black", linestyle="--", linewidth=0.8)
    for ax in panels.flat[len(frames) :]:
        ax.set_visible(False)
    figure.suptitle(name)
    figure.supxlabel("Time (s)")
    figure.supylabel("mV")
    return figure
