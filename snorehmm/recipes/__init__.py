"""How the bundled models are made. Only ``python -m snorehmm.rebuild`` imports this."""
