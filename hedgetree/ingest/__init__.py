"""Input files and downloads: reading, merging and checking them, and the synthetic sample."""
