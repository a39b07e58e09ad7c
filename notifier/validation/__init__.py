"""Input errors, limits, and the decoding and cleaning of what comes in."""
