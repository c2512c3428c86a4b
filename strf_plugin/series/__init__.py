"""Series of results, and their trends and steps."""
