"""More than one recording: batches, listening every night, and trends over many nights."""
