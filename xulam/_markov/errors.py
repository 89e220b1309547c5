"""The error of one chain that has no answer."""


class Unsolvable(ValueError):
    """These counts have no answer to the question, though other lags or replicates may."""


class NotConverged(Unsolvable):
    """An iterative solver failed the check of its answer."""
