"""Rebuilding the bundled models: ``python -m snorehmm.rebuild CORPUS``."""
