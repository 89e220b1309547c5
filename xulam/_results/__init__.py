"""The names, the kinds and the matrices that all results share."""
