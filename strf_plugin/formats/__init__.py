"""Bytes to Datasets and back, one module a format; no physics."""
