"""What the user gave: the options checked, the files read, and the record of both."""
