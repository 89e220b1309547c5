"""The linear algebra of each question to a chain, on plain NumPy and SciPy arrays."""
