"""Scenario trees: the type, reduction and construction."""
