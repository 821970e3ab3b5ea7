"""Reading tables, and saving and loading results."""

from ctimpute.files.saved.entrance import load, save
from ctimpute.files.tables.entrance import read

__all__ = ["load", "read", "save"]
