"""The four papers' experiments. Run `python -m experiments --help`."""
