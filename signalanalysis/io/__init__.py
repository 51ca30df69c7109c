"""Files in and out: a module for each format, and a registry that picks by content."""
