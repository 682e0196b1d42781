"""Joins a method to an evaluator, and builds the result."""
