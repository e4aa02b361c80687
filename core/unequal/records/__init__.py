"""A survey in files: the frame, the sample with its design record, and the estimates."""
