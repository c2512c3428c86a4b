"""The schema of results, and the Datasets that a solution becomes."""
