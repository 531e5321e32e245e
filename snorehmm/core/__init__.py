"""What every other package uses: plain values, errors, clocks, safe writing and threads."""
