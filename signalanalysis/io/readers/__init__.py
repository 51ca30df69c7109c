"""One module for each format read. Each defines `READER`, which the registry finds by itself."""
