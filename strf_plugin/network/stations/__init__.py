"""Each station's identity, observables, antenna calibration and ocean loading."""
