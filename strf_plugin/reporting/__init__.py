"""Terminal summaries, plots and HTML."""
