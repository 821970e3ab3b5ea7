"""Formulas as R reads them, for analysis models, imputation models and passive columns. Nothing in one runs as code."""
