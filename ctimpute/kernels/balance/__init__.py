"""The mathematics of `diagnostics.balance`: assignments, their imbalance, and searches among them."""
