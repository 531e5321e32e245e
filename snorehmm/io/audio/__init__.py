"""From files and arrays to clean mono samples at the model's rate."""
