"""The record of a set of imputations: the data, the imputed cells, the model, the log and the chains."""
