"""The delivery calendar and the traded products."""
