"""Text, files and pictures of a quality check, by station or by station and day."""
