"""Windows combined into one frame. docs/guide/combining.md describes the method."""
