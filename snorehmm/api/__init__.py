"""The functions that most programs call."""
