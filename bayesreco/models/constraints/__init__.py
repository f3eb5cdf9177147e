"""Fixed series and bounds, for any linear method."""
