"""Solvers that use the structure of a model on a tree."""
