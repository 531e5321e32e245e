"""The results that users hold: thin methods over the layers below."""
