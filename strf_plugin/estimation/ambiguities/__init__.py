"""Integer ambiguities: which combinations are integers, the search, and its validation."""
