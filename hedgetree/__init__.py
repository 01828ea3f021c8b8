"""Choose electricity contracts and hedges."""

__version__ = "0.5.0"
