"""Hooks, the registry of what plugins offer, and stepping a solver."""
