"""The errors that are raised when one chain cannot be solved."""


class Unsolvable(ValueError):
    """These counts have no answer to the question, though other lags or replicates may."""


class NotConverged(Unsolvable):
    """An iterative solver did not converge, or its solution failed the accuracy check."""
