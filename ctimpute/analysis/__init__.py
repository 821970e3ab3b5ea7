"""A model fitted to each imputation: by formula, or by another library."""
