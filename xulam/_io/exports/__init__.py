"""Convert results to the data structures of other libraries."""
