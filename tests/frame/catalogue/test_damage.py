"""Seeded damage to each kind of file gives usable values or a StrfError, and nothing else."""

import os
import random
import re

import numpy as np
import pytest

from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats import tables
from strf_plugin.formats.antex import read_antex
from strf_plugin.formats.blq import read_blq
from strf_plugin.formats.catalogues.bernese import read_crd, read_vel
from strf_plugin.formats.catalogues.erp import read_erp
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.catalogues.ssc import read_ssc
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.network.stations.antennas import Antennas
from strf_plugin.network.stations.ocean_loading import loading_coefficients
from tests.formats.catalogues import texts as made

ROUNDS = int(os.environ.get("STRF_FUZZ_ROUNDS", "150"))
TIME = np.datetime64("2016-01-05", "ns")
SPAN = " AAAA  A ---- P 05:001:00000 00:000:00000"
TERMS = [("ALOG_E", 0.1), ("TLOG_E", 2.0), ("XPO", 40), ("YPO", 260)]
SINEX = made.sinex(
    made.coordinates(made.PLACE_M, (0, 0.02, 0)) + [made.estimate(*term) for term in TERMS],
    made.block("SITE/ID", [" AAAA  A 99901M001 P Here"]),
    made.block("SITE/ANTENNA", [f"{SPAN} MADEUP          NONE"]),
    made.block("SITE/ECCENTRICITY", [f"{SPAN} XYZ   0.5000   0.0100   0.0200"]),
    made.block("SOLUTION/MATRIX_ESTIMATE L COVA", [" 1 1 1e-6", " 2 1 5e-7 1e-6"]),
    made.spans((1, "05:001:00000", "20:001:00000")),
)
ANTEX = made.antex(
    made.antenna("MADEUP", azimuth_step_deg=180), made.antenna("B", "G01", valid=[2000])
)
WORDS = [b"", b"0", b"-1", b"nan", b"inf", b"1e308", b"1e-320", b"1e29", b"9" * 30, b"00:000:00000"]
WORDS += [b"99:999:99999", b'"', b"\n", b"\0", b"\xff", b",", b";", "²".encode(), "٣".encode()]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(data))
        words = [word.span() for word in re.finditer(rb"[^\s,;]+", data)] or [(0, 0)]
        start, stop = rng.choice(words)
        word, other = rng.choice(WORDS), rng.randint(0, len(data))
        data = rng.choice(
            [
                data[:start] + word.rjust(stop - start) + data[stop:],
                data[:start] + word + data[stop:],
                data[:at] + word + data[at + 1 :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + data[other:],
                data[:at],
            ]
        )
    return data


def use_catalogue(dataset):
    others = [made.read(read_crd, made.CRD)] if dataset.attrs["format"] == "VEL" else []
    catalogue = Catalogue.build([dataset, *others], Notes())
    found = catalogue.locate(catalogue.stations, TIME, Notes()).values()
    values = [value for one in found for value in (one.position_m, one.covariance_m2)]
    return [*values, catalogue.polar_motion_rad(TIME) or 0]


def use_antex(file):
    antennas = Antennas.build([file])
    found = antennas.receiver("MADEUP", "AAAA", Notes()), antennas.satellite("G01", TIME)
    patterns = [one.pattern("E", {1: 2, 5: -1}) for one in found if one]
    return [pattern.variation_m(np.array([0.0, 1.0]), np.array([0.0, 4.0])) for pattern in patterns]


def use_blq(dataset):
    return loading_coefficients([dataset], "AAAA", made.PLACE_M, Notes()) or []


def use_measurements(dataset):
    return [dataset["time"].values, dataset["delay" if "delay" in dataset else "offset"].values]


CASES = {
    "sinex": (read_sinex, SINEX, use_catalogue),
    "ssc": (read_ssc, made.SSC, use_catalogue),
    "crd": (read_crd, made.CRD, use_catalogue),
    "vel": (read_vel, made.VEL, use_catalogue),
    "erp": (read_erp, made.ERP, use_catalogue),
    "antex": (read_antex, ANTEX, use_antex),
    "blq": (read_blq, made.blq(), use_blq),
    "coordinates": (
        tables.read_coordinate_table,
        "station,lat,lon,h,sigma,epoch,vx,vy,vz\nAAAA,1.5,2,3,0.1,2010.5,0,0,0.01\n"
        "BBBB,4,5,6,,25 Jan 2016,,,\n",
        use_catalogue,
    ),
    "links": (
        tables.read_link_table,
        "mjd;station;reference;offset\n57392,5;AAAA;BBBB;1,5e-7\n57393,5;AAAA;BBBB;0\n",
        use_measurements,
    ),
    "delays": (
        tables.read_delay_table,
        "date,time,sv,station,delay,sigma\n2016-01-05,00:00:30+01:00,G05,AAAA,0.001,1e-10\n"
        "25/01/2016,1:30 pm,R1,BBBB,-0.002,\n",
        use_measurements,
    ),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_damaged_files_give_finite_values_or_our_error(case):
    reader, text, use = CASES[case]
    rng, usable = random.Random(case), 0
    for _ in range(ROUNDS):
        data = damaged(text.encode(), rng)
        try:
            values = use(made.read(reader, data))
        except StrfError:
            continue
        assert all(np.isfinite(value).all() for value in values), data
        usable += 1
    assert usable
