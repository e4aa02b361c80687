"""The steps of a weighting as a record keeps them, and the files that they read."""
