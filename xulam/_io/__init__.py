"""Reading trajectories, storing results, and exporting them."""
