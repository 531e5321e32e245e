"""Telling two sleepers' snores apart. docs/method.md describes each step."""
