"""Dropout under reference-based assumptions."""
