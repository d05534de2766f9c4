"""``python -m convrel``."""

from convrel.cli.app import main

main()
