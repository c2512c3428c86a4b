"""A station typed as ``NAME,LATITUDE,LONGITUDE[,HEIGHT]``, for plans and simulations."""


def parse_site(text: str) -> tuple[str, float, float, float]:
    """The name in capitals, degrees north and east, and metres of height (0 if left out).

    Any other form is a `ValueError`. The caller checks the ranges, which depend on the use.
    """
    name, *words = text.split(",")
    latitude_deg, longitude_deg, height_m = map(float, words if len(words) > 2 else [*words, "0"])
    return name.strip().upper(), latitude_deg, longitude_deg, height_m
