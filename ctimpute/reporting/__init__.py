"""One HTML page for a result."""

from ctimpute.reporting.entrance import report

__all__ = ["report"]
