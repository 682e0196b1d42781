"""Solvers that walk one point through the whole box, uphill too."""
