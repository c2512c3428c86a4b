"""Clock links, calibration, clock breaks, the joining of clocks, and CGGTTS common view."""
