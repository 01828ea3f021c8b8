"""Choose electricity contracts and hedges on scenario trees."""

__version__ = "0.1.0"
