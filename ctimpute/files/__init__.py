"""Reading tables, and saving and loading results."""

from ctimpute.files.saved.save import load, save
from ctimpute.files.tables.read import read

__all__ = ["load", "read", "save"]
