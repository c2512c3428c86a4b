"""Solutions from tables of differential delays, and such tables from RINEX observations."""
