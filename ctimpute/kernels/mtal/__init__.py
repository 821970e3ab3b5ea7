"""MTAL's networks; Chu, Rathbun and Li. Only `training` imports JAX, so a trained head works without it."""
