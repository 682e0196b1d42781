"""Solvers for problems that offer residuals."""
