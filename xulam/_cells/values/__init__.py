"""Values on the cells: from observations, at places, and as users give them."""
