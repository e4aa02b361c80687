"""What is stored beside a sample: the records, and the digests that recognise its cells."""
