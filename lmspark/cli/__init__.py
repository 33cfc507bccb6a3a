"""The command line: flags and TOML in; an exit status and one line of JSON out."""

from lmspark.cli.run import main

__all__ = ["main"]
