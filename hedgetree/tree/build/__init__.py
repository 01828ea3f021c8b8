"""From simulated paths to a tree: construction and reduction."""
