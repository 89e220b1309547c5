"""Find the positions, the time and the ids in a Dataset, and how they are laid out."""
