"""The command line."""

from ctimpute.cli.app import main

__all__ = ["main"]
