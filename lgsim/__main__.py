"""`python -m lgsim`."""

from lgsim.cli import main

main()
