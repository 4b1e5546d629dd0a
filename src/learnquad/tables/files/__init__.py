"""One reader for each kind of file, each giving a `Sheet`."""
