"""Choosing features, topology and decoding settings, mostly on held-out recordings."""
