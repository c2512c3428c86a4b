"""A plan as text, files and a map."""
