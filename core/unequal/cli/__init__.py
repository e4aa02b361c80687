"""The command line: a file for each command. Nothing heavy is imported until one of them runs."""
