"""The frame, signals and arcs of a network; observed minus computed."""
