"""The edges: files, reports, the command line and conformance checks."""
