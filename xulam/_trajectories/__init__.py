"""Any layout of trajectories as lazy columns, one value per observation."""
