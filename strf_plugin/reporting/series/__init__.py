"""An archive's time series of solutions as text, files, plots and an HTML page."""
