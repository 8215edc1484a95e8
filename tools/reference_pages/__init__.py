"""Makes docs/reference from the docstrings and the installed headers."""
