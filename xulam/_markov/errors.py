"""The error of one chain that has no answer."""


class Unsolvable(ValueError):
    """These counts have no answer to the question, though other lags or replicates may."""
