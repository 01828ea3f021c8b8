"""The municipal utility's model."""
