"""Figures of surface ECGs."""

from signalplot._leads import plot
from signalplot._measured import plot_median_beat, plot_trends
from signalplot._paper import plot_paper

__all__ = ["plot", "plot_median_beat", "plot_paper", "plot_trends"]
