"""Recordings, lead names and algebra, units and errors."""
