"""Reports of one night or several, as HTML or PDF."""
