"""Opening a sample file, with or without a record."""
