"""The reduction of a mobile that moves: its path, its surroundings and its cycle slips."""
