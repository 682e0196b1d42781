"""Who gets the evaluations of a search, and when it stops."""
