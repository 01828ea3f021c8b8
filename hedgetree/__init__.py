"""Choose electricity contracts and hedges."""

__version__ = "0.4.0"
