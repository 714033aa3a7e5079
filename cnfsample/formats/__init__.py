"""One reader or writer a file, and one shared way to open text."""
