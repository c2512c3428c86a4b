"""Pure array functions: time scales, frames, orbits, tides, troposphere, antennas."""
