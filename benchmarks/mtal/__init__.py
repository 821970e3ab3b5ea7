"""MTAL, and the checks on generated outcomes."""
