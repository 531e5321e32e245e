"""From samples to feature vectors, one fixed chunk of frames at a time."""
