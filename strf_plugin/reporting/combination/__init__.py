"""Text, files and pictures of a combination."""
