"""Many nights at once."""
