"""Potential outcomes: `spc` and `mtal`, and what follows from them."""
