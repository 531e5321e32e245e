"""Listening unattended: a result for each night, through restarts and lost microphones."""
