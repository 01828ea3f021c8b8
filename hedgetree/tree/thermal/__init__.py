"""The thermal producer's model."""
