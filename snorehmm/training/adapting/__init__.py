"""Changing a fitted model: adapting it to a bedroom, or adding a class by example."""
