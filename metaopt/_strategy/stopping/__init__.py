"""Every rule by which a search ends before its budget does."""
