"""Catalogues of station coordinates, and of the pole that goes with them."""
