"""Drawing a sample or its next wave from a frame file, and writing it with its record."""
