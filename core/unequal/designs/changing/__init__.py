"""Making a sample from an earlier one."""
