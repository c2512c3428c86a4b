"""Readers and writers of files. They know layouts and units, and model nothing."""
