"""Plumbing that knows nothing of sound: files, threads, stages, tables."""
