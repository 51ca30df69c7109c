"""Text tables of samples: finding their layout, reading them and writing their numbers."""
