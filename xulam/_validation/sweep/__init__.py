"""``ds.ulam.sweep``: the same transition path problem, solved on many coverings and at many lags."""
