"""The predicted accuracy from `strf plan` as text, files and a map."""
