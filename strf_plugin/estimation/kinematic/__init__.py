"""A mobile that moves: its position at every epoch, from the finished adjustment."""
