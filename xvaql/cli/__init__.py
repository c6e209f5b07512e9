"""The command line."""

from xvaql.cli.commands import main

__all__ = ["main"]
