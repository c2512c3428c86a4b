"""A series of windows as text, files, pictures and a page."""
