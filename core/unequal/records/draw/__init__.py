"""Drawing or rotating a sample from a frame file, and writing it with its record."""
