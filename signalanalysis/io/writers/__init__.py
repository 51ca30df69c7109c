"""One module for each format written. Each defines `WRITER`, which the registry finds by itself."""
