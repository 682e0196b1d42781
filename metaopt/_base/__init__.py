"""Errors, types, the result and its text: what every other layer stands on."""
