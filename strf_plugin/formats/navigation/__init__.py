"""RINEX navigation files, versions 2 to 4, to and from georinex's layout."""

from strf_plugin.formats.navigation.reader import load_navigation_with_georinex, read_navigation
from strf_plugin.formats.navigation.writer import write_navigation

__all__ = ["load_navigation_with_georinex", "read_navigation", "write_navigation"]
