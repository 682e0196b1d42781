"""The support code that all the extensions share. Cython writes it, and only they import it."""
