"""Positions in an array of wave limits, whose shape is (beats, leads + 1, waves, points)."""

WAVES = ("P", "QRS", "T")
POINTS = ("onset", "peak", "offset")
P, QRS, T = range(3)
ONSET, PEAK, OFFSET = range(3)
GLOBAL = -1  # the entry after the last lead holds the limits over all leads

#: Names of the nine limits of one beat, in the order of a flattened (waves, points) array.
FIDUCIALS = tuple(f"{wave.lower()}_{point}" for wave in WAVES for point in POINTS)
