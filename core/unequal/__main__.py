"""`python -m unequal` is the command line."""

from unequal.edges.cli.app import main

main()
