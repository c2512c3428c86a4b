"""Faults in the observations: cycle slips, clock jumps, moved antennas and bad code."""
