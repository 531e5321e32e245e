"""Training data: finding it on disk, checking its labels, and cutting it into pieces."""
