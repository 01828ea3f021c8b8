"""Futures on paths: what can be traded when, what that does to cash, and the best rule."""
