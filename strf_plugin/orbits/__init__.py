"""Satellite orbits and clocks as given (`ephemerides`), and the model of their errors (`arcs`)."""
