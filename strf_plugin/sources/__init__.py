"""Public archives, their cache and downloads: the only code that uses the network."""
