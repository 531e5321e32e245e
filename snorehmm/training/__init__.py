"""Fitting models from labelled recordings and clips."""
