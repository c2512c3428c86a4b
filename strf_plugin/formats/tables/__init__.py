"""CSV tables of coordinates, clock links, delays and calibrations, told apart by their columns."""

from strf_plugin.formats.tables.coordinates import read_coordinate_table
from strf_plugin.formats.tables.headings import table_kind
from strf_plugin.formats.tables.measurements import read_delay_table, read_link_table
from strf_plugin.formats.tables.receiver_delays import read_receiver_delay_table

__all__ = [
    "read_coordinate_table",
    "read_delay_table",
    "read_link_table",
    "read_receiver_delay_table",
    "table_kind",
]
