"""Fetch for an archive's windows, in the main process, so that the archives see one client."""

from dataclasses import dataclass, replace

from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.reading import read_inputs
from strf_plugin.solution.replacements import only_for
from strf_plugin.wording import find_station
from strf_plugin.workflows.archive.fetched_window import FetchedWindow
from strf_plugin.workflows.archive.window_solution import without_unreadable_mobiles
from strf_plugin.workflows.archive.windows import Window
from strf_plugin.workflows.fetch import CachedFile
from strf_plugin.workflows.fetch.lacking import lacking
from strf_plugin.workflows.fetch.needs import Needs
from strf_plugin.workflows.fetch.supplier import Supplier


@dataclass(frozen=True)
class WindowFetcher:
    supplier: Supplier
    precise_orbits: bool
    count: int

    def plan(self, window: Window) -> FetchedWindow:
        """Fiducials and orbits no longer count as missing. Nothing is downloaded yet."""
        is_readable = any(not entry.error for entry in window.files)
        return FetchedWindow(
            **vars(replace(window, missing="") if is_readable else window),
            policy=f"{self.count} fiducials, precise orbits {self.precise_orbits}",
        )

    def complete(self, window: Window) -> Window:
        if window.missing or not isinstance(window, FetchedWindow):
            return window
        notes = Notes()
        try:
            needs = _needs(window)
        except StrfError as error:
            # The worker tells a gap from a fault, and solves without a corrupt file if it can.
            notes.warn(
                f"Nothing was fetched. {error.reason}",
                code="window-not-fetched",
                station=error.station,
            )
            return replace(window, notes=notes)
        try:
            files = lacking(
                needs, self.supplier, notes, precise_orbits=self.precise_orbits, count=self.count
            )
        except StrfError as error:
            return replace(window, missing=" ".join(error.reason.split()))
        # A mobile whose own files have a gap must not come back as a public station.
        mobiles = window.options.mobiles
        fetched = [
            CachedFile(str(file.path), file.item.kind, file.item.checksum, file.origin)
            for file in files
            if file.item and not find_station(file.origin.station, mobiles)
        ]
        return replace(window, fetched=tuple(fetched), notes=notes)


def _needs(window: Window) -> Needs:
    """One unreadable mobile does not keep the others of a cluster from their fiducials."""
    observers = {entry.stations for entry in window.files if entry.kind == Kind.OBSERVATION}
    options = only_for(window.options, observers)
    try:
        return Needs.of(read_inputs([e.path for e in window.files], options, Notes()), options)
    except StrfError:
        rest = without_unreadable_mobiles(window) if options.mobiles else window
        if rest.files == window.files or not rest.options.mobiles:
            raise
        return _needs(rest)
