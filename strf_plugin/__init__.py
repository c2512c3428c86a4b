"""Coordinates and time of a mobile GNSS station in the frame of fiducial stations."""
