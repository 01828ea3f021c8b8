"""The large consumer's model."""
