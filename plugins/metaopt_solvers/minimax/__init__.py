"""Solvers for a cost that is the largest of several smooth pieces."""
