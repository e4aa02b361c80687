"""`python -m unequal` is the command line."""

from unequal.cli.app import main

main()
