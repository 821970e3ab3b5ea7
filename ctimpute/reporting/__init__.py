"""One HTML page for a result."""

from ctimpute.reporting.report import report

__all__ = ["report"]
