"""A result as SINEX and as an RTKLIB solution."""

import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, StrfError
from strf_plugin.estimation.priors import UNKNOWN_POSITION_SIGMA_M
from strf_plugin.formats import pos
from strf_plugin.formats.antex import split_antenna_type
from strf_plugin.formats.catalogues import sinex_writer
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.labels import whole_names
from strf_plugin.reporting import campaign
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import as_pos, each_mobile

COMMENT_WIDTH = 100

NETWORK_ENDING = ".network.snx"


def write_sinex(result: xr.Dataset, path: Path) -> None:
    """The mobiles alone, with all their errors; by `NETWORK_ENDING`, the whole adjustment."""
    if path.name.lower().endswith(NETWORK_ENDING):
        _write_network(result, path)
        return
    sites, covariance = [_site(one) for one in each_mobile(result)], result["covariance"]
    comments = ["Times are GPS time.", *_comments(result)]
    if is_campaign := (kind_of(result) is ResultKind.CAMPAIGN):
        middles = zip(sites, result["mobile_epoch"].values, strict=True)
        sites = [replace(site, mean_epoch=middle) for site, middle in middles]
        covariance = result["joint_covariance"].transpose("mobile", "xyz", "mobile2", "xyz2")
    for site in sites:
        if site.phase_center is None:
            whose = f" for {site.name}" * is_campaign
            comments.append(
                f"No phase centre is given{whose}: the antenna changed, or it was not recorded."
            )
    if occupations := campaign.occupations(result):
        comments.append("SITE/ECCENTRICITY has a mark's first occupation. All antenna heights:")
        line = "{mobile} {start} to {end}: {antenna_height:.4f} m"
        comments += [line.format(**one) for one in occupations]
    sinex_writer.write_sinex(
        path,
        sites,
        covariance.values.reshape(3 * len(sites), -1),
        frame=_frame(result),
        software=_software(result),
        comments=comments,
    )


def _write_network(result: xr.Dataset, path: Path) -> None:
    if "station_covariance" not in result:
        raise StrfError(
            f"cannot write {path}: this result has no covariance of its fiducials, as it is from "
            "a delay table or from release 0.2.0 or earlier. Solve it again from RINEX, or write "
            "the mobiles alone under a name that ends in a plain .snx.",
            code="result-lacks",
        )
    mobiles = {one.attrs["mobile"]: one for one in each_mobile(result)}
    names = result["station"].values.tolist()
    covariance = result["station_covariance"].sel(station2=names)
    sinex_writer.write_sinex(
        path,
        [_adjusted_site(mobiles.get(name, result), name) for name in names],
        covariance.transpose("station", "xyz", "station2", "xyz2").values.reshape(
            3 * len(names), -1
        ),
        frame=_frame(result),
        software=_software(result),
        comments=[
            "Times are GPS time. The covariance is formal, without the errors of sites and "
            "antennas. SOLUTION/APRIORI and SOLUTION/MATRIX_APRIORI hold the constraints on the "
            "coordinates. Those on the orbits cannot be removed.",
            *_comments(result),
        ],
    )


def _adjusted_site(result: xr.Dataset, name: str) -> sinex_writer.Site:
    """A free station has the adjustment's loose constraint, so that the matrix can be inverted."""
    own = result.sel(station=name)
    position_m, is_fiducial = own["station_position"].values, bool(own["station_prior"].count())
    loose_m2 = np.eye(3) * UNKNOWN_POSITION_SIGMA_M**2
    return sinex_writer.Site(
        name=name,
        whole_name=whole_names(result).get(name, ""),
        position_m=position_m,
        apriori_m=own["station_prior"].values if is_fiducial else position_m,
        apriori_m2=own["station_prior_covariance"].values if is_fiducial else loose_m2,
        is_fiducial=is_fiducial,
        start=_time(result, "start"),
        end=_time(result, "end"),
        epoch=_time(result, "epoch"),
        **_equipment(result.assign_attrs(mobile=name)),
    )


def _site(result: xr.Dataset) -> sinex_writer.Site:
    return sinex_writer.Site(
        name=(label := str(result.attrs.get("mobile", "MOST"))),
        whole_name=whole_names(result).get(label, ""),
        position_m=result["position"].values,
        apriori_m=result["apriori"].values,
        start=_time(result, "start"),
        end=_time(result, "end"),
        epoch=_time(result, "epoch"),
        **_equipment(result),
    )


def write_pos(result: xr.Dataset, path: Path) -> None:
    """One line at the epoch of the coordinates, or one for each solved epoch of a trajectory."""
    (result,) = each_mobile(result)
    solution = as_pos(result) if kind_of(result) is ResultKind.TRAJECTORY else _static_pos(result)
    comments = [f"station   : {result.attrs.get('mobile', '')}", f"frame     : {_frame(result)}"]
    for text in _comments(result):
        comments += [f"comment   : {line}" for line in textwrap.wrap(text, COMMENT_WIDTH)]
    pos.write_pos(solution.assign_attrs(program=_software(result)), path, comments=comments)


def _static_pos(result: xr.Dataset) -> xr.Dataset:
    return xr.Dataset(
        {
            "position": result["position"].variable,
            "covariance": result["covariance"].variable,
            "quality": pos.FIXED if result.attrs.get("ambiguities_fixed") else pos.FLOAT,
            "satellites": _usual_satellites(result),
        },
        coords={"time": _time(result, "epoch")},
        attrs={"mode": "static"},
    )


def _time(result: xr.Dataset, name: str) -> np.datetime64:
    if name not in result.attrs:
        raise StrfError(
            f"This result has no attribute `{name}`, and the format needs that time; set it, as "
            "2016-01-05T12:00, or write .nc, .json or .csv.",
            code="result-lacks",
        )
    return np.datetime64(str(result.attrs[name]), "ns")


def _frame(result: xr.Dataset) -> str:
    return str(result.attrs.get("frame", UNKNOWN_FRAME))


def _software(result: xr.Dataset) -> str:
    return str(result.attrs.get("software", "strf-plugin"))


def _comments(result: xr.Dataset) -> list[str]:
    lines = [f"Warning: {line}" for line in Notes.of(result.attrs).warnings]
    if "role" in result:
        fiducials = result["station"].values[result["role"].values == "fiducial"]
        lines.append(f"Fiducials: {' '.join(fiducials)}")
    return lines


def _equipment(result: xr.Dataset) -> dict:
    if "antenna" not in result:
        return {}
    own = result.sel(station=result.attrs["mobile"])
    antenna = str(own["antenna"].item())
    # An antenna that was changed has no one name.
    model, radome = split_antenna_type("" if ", then " in antenna else antenna)
    return {
        "domes": str(own["marker_number"].item()),
        "receiver": str(own["receiver"].item()),
        "antenna": f"{model:16}{radome or 'NONE'}" if model else "",
        "antenna_delta_m": tuple(float(own[f"antenna_{n}"]) for n in ("height", "east", "north")),
        **(_calibration(own) if "antenna_phase_center" in own else {}),
    }


def _calibration(own: xr.Dataset) -> dict:
    antenna, applied, serial = (
        str(own[name].item()) for name in ("antenna", "antenna_calibration", "antenna_serial")
    )
    if ", then " in antenna + applied:
        return {}
    systems = {"G", *(str(sv)[0] for sv in own["sv"].values)} if "sv" in own.coords else {"G"}
    offsets_m = own["antenna_phase_center"].sel(antenna_axis=["up", "north", "east"])
    return {
        "antenna_serial": "" if ", then " in serial else serial,
        "antenna_azimuth_deg": float(own["antenna_azimuth"]),
        "phase_center": sinex_writer.PhaseCenter(
            {
                code: offsets_m.sel(antenna_frequency=code).values.tolist()
                for code in own["antenna_frequency"].values.tolist()
                if code[0] in systems
            },
            str(own["antenna_model"].item()) if applied else "NONE",
            is_individual=" serial " in applied,
        ),
    }


def _usual_satellites(result: xr.Dataset) -> int:
    if "elevation" not in result:
        return 0
    return int(result["residual"].sel(station=result.attrs["mobile"]).count("sv").median())
