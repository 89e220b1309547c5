"""The bounding box and the summary of the positions, which are measured before a covering is built."""
