"""The paper's Space-Time Reference Frame: the fiducials' coordinates, datums and clock links."""
