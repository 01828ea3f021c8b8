"""Plans on paths that they were not fitted to: fresh simulations, and the real past."""
