"""The gate that every evaluation passes, and a solver's view of it."""
