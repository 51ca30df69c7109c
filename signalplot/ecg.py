"""Figures of surface ECGs."""

from signalplot._leads import plot

__all__ = ["plot"]
