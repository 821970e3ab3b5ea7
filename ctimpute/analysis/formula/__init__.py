"""The formula of an analysis model, as design matrices for many imputations at once."""
