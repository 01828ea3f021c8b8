"""Choose electricity contracts and hedges on scenario trees."""

__version__ = "0.2.0"
