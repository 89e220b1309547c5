"""The chain and its analyses, on NumPy and SciPy alone."""
