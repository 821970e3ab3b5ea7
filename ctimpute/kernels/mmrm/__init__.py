"""The repeated-measures model y_i ~ N(B'x_i, Sigma_g), with an unstructured covariance for each group g."""
