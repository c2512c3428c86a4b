"""The dry run of a fetch: the first choice of each file, none of which has been inspected."""

from collections.abc import Iterable, Sequence

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.frame.fiducial_choice import USUAL_COUNT
from strf_plugin.inputs.origins import Origin
from strf_plugin.sources.finder import Offer
from strf_plugin.workflows.fetch import ephemerides
from strf_plugin.workflows.fetch.calibrations import Calibrations
from strf_plugin.workflows.fetch.fiducials import ENOUGH
from strf_plugin.workflows.fetch.lacking import centre_m, choices
from strf_plugin.workflows.fetch.needs import Needs
from strf_plugin.workflows.fetch.supplier import Supplier


def rehearse(
    needs: Needs, supplier: Supplier, notes: Notes, *, precise_orbits: bool
) -> list[dict[str, str]]:
    finder, records = supplier.finder, []

    def add(kind: Kind, origin: Origin) -> None:
        records.append(
            {"name": origin.url.rpartition("/")[2], "kind": str(kind)} | origin.to_dict()
        )

    def add_first(kind: Kind, alternatives: Iterable[Sequence[Offer]], *why: str) -> None:
        offers = next(iter(alternatives), ())
        for offer in offers:
            add(kind, Origin(offer.url, offer.source, offer.credit, *why))
        if not offers:
            (notes.remark if kind is Kind.SP3 else notes.warn)(
                f"No archive offers {kind}{f' of {why[0]}' if why else ''} for this time.",
                code="download-incomplete",
                station=why[0] if why else "",
            )

    navigation = [] if needs.header_places_m() else ephemerides.navigation(needs, supplier, notes)
    networks = []
    for files, choice, frame in choices(
        needs, centre_m(needs, navigation, notes), supplier, USUAL_COUNT
    ):
        names = choice.next()
        networks.append((choice.size + len(names), files, names, frame))
        if networks[-1][0] >= ENOUGH:
            break
    if not any(network[0] for network in networks):
        raise supplier.too_little("No catalogue or no fiducial is on offer", "Give your own")
    _, files, names, frame = max(networks, key=lambda network: network[0])
    if ephemerides.lacks_navigation(needs):
        add_first(Kind.NAVIGATION, finder.navigation(*needs.span))
    for file in files:
        add(file.item.kind if file.item else Kind.SINEX, file.origin)
    if Calibrations(needs, supplier, frame).are_lacking():
        add_first(Kind.ANTEX, finder.antex(frame, needs.middle))
    for name, reason in names.items():
        add_first(Kind.OBSERVATION, finder.observations(name, *needs.span), name, reason)
    if precise_orbits and ephemerides.lacks_precise_orbits(needs):
        add_first(Kind.SP3, finder.orbits(*needs.span))
    for file in files:
        notes.extend(file.notes)
    notes.extend(supplier.said)
    return records
