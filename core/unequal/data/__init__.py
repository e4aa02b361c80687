"""The data of a sample: columns by name, each with its meaning settled once."""
