"""CSV tables of coordinates, clock links and delays, told apart by their columns."""

from strf_plugin.formats.tables.coordinates import read_coordinate_table
from strf_plugin.formats.tables.headings import table_kind
from strf_plugin.formats.tables.measurements import read_delay_table, read_link_table

__all__ = ["read_coordinate_table", "read_delay_table", "read_link_table", "table_kind"]
