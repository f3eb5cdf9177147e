"""What every layer uses: arrays, labels, errors, limits, compilation and threads."""
