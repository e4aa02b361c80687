"""From an estimate and its variance to the ends of its interval."""
