"""The service that makes every evaluation, and what solvers see of it."""
