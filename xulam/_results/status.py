"""The values of the variable ``status``, which says what part each cell plays in a result."""

EMPTY, DISCONNECTED, ACTIVE = 0, 1, 2
