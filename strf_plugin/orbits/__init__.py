"""Satellite orbits and clocks as given (`ephemerides`), and their errors (`error_model`)."""
