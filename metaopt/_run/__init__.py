"""Opens the service, runs a plan of phases over it, and builds the result."""
