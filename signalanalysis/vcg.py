"""Vectorcardiograms."""

from signalanalysis.general import Signal


class Vcg(Signal):
    """A vectorcardiogram: x to the left, y to the feet, z to the back."""
