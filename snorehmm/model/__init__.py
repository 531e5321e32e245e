"""Models, their file format, and the one decoding path."""
