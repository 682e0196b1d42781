"""Solvers that descend from one point to the nearest minimum of a plain cost."""
