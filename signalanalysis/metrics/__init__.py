"""Intervals, amplitudes, vector, electrogram and atrial measures, and quality."""
