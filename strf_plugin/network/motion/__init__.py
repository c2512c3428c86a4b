"""Antennas that move: their paths, the evidence of a move, and the decision on it."""
