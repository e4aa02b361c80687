"""Reading a sampling frame from a file, for a draw or again for its record."""
