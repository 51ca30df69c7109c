"""Beats, pacing spikes, wave limits, beat classes and the median beat."""
