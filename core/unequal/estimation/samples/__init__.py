"""A sample with its data, and the functions that take one."""
