"""Least squares with elimination of local parameters; no files."""
