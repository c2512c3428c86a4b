"""Observed minus computed for all the stations of a network."""
