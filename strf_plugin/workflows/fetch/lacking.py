"""Complete the user's inputs: navigation, a catalogue, fiducials, calibrations and orbits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, sole
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.catalogue.matching import SAME_SITE_M
from strf_plugin.frame.datum import ORBIT_FRAMES, with_frame
from strf_plugin.frame.fiducial_choice import USUAL_COUNT
from strf_plugin.frame.transformations import family
from strf_plugin.inputs.reading import CATALOGUES
from strf_plugin.log import log
from strf_plugin.network.reduced_network import NEAR_M
from strf_plugin.solution.roles import find_mobiles
from strf_plugin.wording import describe_span, listing
from strf_plugin.workflows.fetch import ephemerides
from strf_plugin.workflows.fetch.calibrations import Calibrations
from strf_plugin.workflows.fetch.fiducials import ENOUGH, Choice
from strf_plugin.workflows.fetch.needs import Needs
from strf_plugin.workflows.fetch.place import place_m
from strf_plugin.workflows.fetch.supplier import File, Supplier, contents, items


@dataclass(frozen=True)
class Network:
    """What one catalogue gives."""

    catalogue_files: list[File]
    choice: Choice
    calibrations: Calibrations


def lacking(
    needs: Needs,
    supplier: Supplier,
    notes: Notes,
    *,
    precise_orbits: bool,
    count: int = USUAL_COUNT,
) -> list[File]:
    """The files that the inputs lack, in the cache and read."""
    supplier.begin()
    files = ephemerides.navigation(needs, supplier, notes)
    network = _best_network(needs, centre_m(needs, files, notes), supplier, count)
    choice, calibrations = network.choice, network.calibrations
    _report(choice, notes)
    files += network.catalogue_files + calibrations.files
    files += [file for fiducial in choice.taken.values() for file in fiducial.files]
    calibrations.warn_of_other_models(
        [
            *(one.station for one in choice.taken.values()),
            *map(needs.stations.__getitem__, choice.bases),
        ],
        notes,
    )
    if precise_orbits and ephemerides.lacks_precise_orbits(needs):
        if calibrations.has_satellites:
            files += ephemerides.precise_orbits(needs, supplier, notes)
        else:
            notes.remark(
                "No precise orbits are fetched, for want of the satellites' antennas.",
                code="precise-orbit-missing",
            )
    given = {item.checksum for item in needs.inputs.items}
    files = [file for file in files if file.item and file.item.checksum not in given]
    for file in files:
        notes.extend(file.notes)
    notes.extend(supplier.said)
    if files and all(file.from_cache for file in files):
        notes.remark("All fetched files came from the cache.", code="cache-used")
    return files


def centre_m(needs: Needs, navigation: list[File], notes: Notes) -> Floats:
    """The mobile's place; of several stations, that of the most central."""
    inputs = needs.inputs.plus(items(navigation))
    places_m = np.array(needs.header_places_m() if len(needs.mobiles) > 1 else [])
    if not len(places_m):
        return place_m(needs.stations[needs.mobiles[0]], inputs, needs.systems, notes)
    return places_m[np.linalg.norm(places_m - places_m.mean(axis=0), axis=1).argmin()]


def choices(
    needs: Needs, centre_m: Floats, supplier: Supplier, count: int
) -> Iterator[tuple[list[File], Choice, str]]:
    """For the user's catalogue and then each public one: its files, its candidates, its frame."""
    own = with_frame(needs.inputs.of(*CATALOGUES), needs.options.frame)

    def choice_from(files: list[File]) -> tuple[list[File], Choice, str]:
        # Beside a base in the user's datum, stations of another frame would outvote it.
        datums = set(needs.bases_in_own_datum.values())
        listed = contents(files) or [
            one for one in own if not datums or family(one.attrs["frame"]) in datums
        ]
        frames = [one.attrs["frame"] for one in contents(files) or own if one.sizes.get("solution")]
        frames += [f for day, f in ORBIT_FRAMES.items() if needs.middle >= np.datetime64(day)]
        frame = next(one for one in frames if family(one).startswith("ITRF"))
        catalogue = Catalogue.build(own + contents(files), Notes())
        if files and (sheets := _sheets(needs, catalogue, frame, supplier)):
            files = files + sheets
            catalogue = Catalogue.build(own + contents(files), Notes())
        sure = needs.with_mobile_of(catalogue)
        choice = Choice.of(sure, centre_m, catalogue, listed, count)
        if choice.candidates and choice.size < count:
            choice.keep_only(supplier.finder.stations(*needs.span))
        return files, choice, frame

    if needs.catalogue.stations or needs.bases(needs.catalogue):
        yield choice_from([])
    if needs.bases_in_own_datum:
        return
    supplier.progress("Fetching a catalogue")
    tried = set()
    for offers in supplier.finder.catalogues(needs.middle, centre_m):
        product = offers[0].product
        if product not in tried and (files := supplier.take_catalogue(offers, needs.options)):
            tried.add(product)
            yield choice_from(files)


def _sheets(needs: Needs, catalogue: Catalogue, frame: str, supplier: Supplier) -> list[File]:
    """NGS's coordinates for the user's bases that the catalogue lacks, if they are in its frame."""
    needs, found = needs.with_mobile_of(catalogue), []
    if needs.is_settled and not needs.options.all_mobiles:
        names = needs.stations.keys() - needs.mobiles
    else:
        names = set(needs.stations)
    for name in sorted(names - needs.bases(catalogue).keys()):
        header_m = needs.stations[name].header_position_m
        # Only what is listed, as a guess would send the name of the user's station.
        offers = next(supplier.finder.station_coordinates(name, needs.middle), [])
        if header_m is None or len(name) != 4 or not (offers and offers[0].is_listed):
            continue
        for file in supplier.take(offers, needs.options, *CATALOGUES):
            given = Catalogue.build(contents([file]), Notes()).locate([name], needs.middle, Notes())
            found += [
                file
                for one in given.values()
                if family(one.frame) == family(frame)
                and np.linalg.norm(one.position_m - header_m) < SAME_SITE_M
            ]
    return found


def _best_network(needs: Needs, centre_m: Floats, supplier: Supplier, count: int) -> Network:
    """The first with enough fiducials, else the largest. Public catalogues are never mixed."""
    best = None
    for files, choice, frame in choices(needs, centre_m, supplier, count):
        if files and not choice.candidates:
            supplier.rejected.append(f"{files[0].path.name}: none of its stations is on offer")
        log.info("Choosing fiducials in %s among %d stations", frame, len(choice.candidates))
        calibrations = Calibrations(needs, supplier, frame)
        if (choice.candidates or choice.bases) and calibrations.are_lacking():
            supplier.progress("Fetching antenna calibrations")
            calibrations.fetch()
        if calibrations.exist:
            choice.fill(supplier, calibrations)
        elif choice.candidates:
            supplier.rejected.append(f"no ANTEX file could be fetched for {frame}")
        supplier.rejected += [f"{name}: {fault}" for name, fault in choice.rejected.items()]
        if best is None or choice.size > best.choice.size:
            best = Network(files, choice, calibrations)
        if choice.size >= min(ENOUGH, count):
            break
    if best is None:
        raise supplier.too_little("No catalogue of coordinates could be fetched", "Give one")
    if not best.choice.size:
        lack = f"No fiducial could be fetched for {describe_span(*needs.span)}"
        if needs.bands == 1:
            lack += f" within the {NEAR_M / 1e3:.0f} km in which one frequency serves"
        raise supplier.too_little(lack, "Give a base of your own, or try later if the data are new")
    return best


def _report(choice: Choice, notes: Notes) -> None:
    needs = choice.needs
    if needs.has_mobile and not needs.is_settled:
        find_mobiles(needs.options, needs.stations, choice.catalogue, needs.inputs, Notes())
    faults: dict[str, list[str]] = {}
    for name, fault in sorted(choice.rejected.items()):
        faults.setdefault(fault, []).append(name)
    for fault, names in faults.items():
        notes.remark(
            f"Not taken as a fiducial: {listing(names)}: {fault.rstrip('.')}.",
            code="fiducial-not-fetched",
            station=sole(names),
        )
    if own := needs.bases_in_own_datum:
        notes.remark(
            f"The coordinates of {listing(own)} are not stated to be in the ITRF, so no fiducials "
            "of another frame are added, and the result stays in their datum.",
            code="fiducial-not-fetched",
        )
    elif choice.size < min(ENOUGH, choice.count):
        notes.warn(
            f"Only {choice.size} of the {choice.count} fiducials that were sought could be had, so "
            "a wrong one may go unseen. `strf fetch --check-sources` says which archives answer.",
            code="too-few-fiducials",
        )
