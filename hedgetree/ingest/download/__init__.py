"""Clients of the services that publish prices and load."""
