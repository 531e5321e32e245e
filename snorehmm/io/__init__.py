"""Reading recordings, and reading and writing label files."""
