"""`fetch`: put what the inputs lack into a folder, so that the solution can be repeated offline."""

import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Unpack

from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.atomic import atomic_path, check_writable, remove_leftovers
from strf_plugin.formats.kinds import PathName
from strf_plugin.formats.source import Source
from strf_plugin.inputs.keywords import FetchKeywords, takes
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.origins import LIST_NAME, origins_text, read_records
from strf_plugin.inputs.reading import InputList, Inputs
from strf_plugin.solution.earlier_results import read_for_solution
from strf_plugin.solution.survey import Progress
from strf_plugin.threads import one_blas_thread
from strf_plugin.workflows.fetch.lacking import lacking
from strf_plugin.workflows.fetch.needs import Needs
from strf_plugin.workflows.fetch.rehearsal import rehearse
from strf_plugin.workflows.fetch.supplier import File, items, supplying

Records = list[dict[str, str]]


@takes(FetchKeywords)
@one_blas_thread()
def fetch(
    inputs: InputList,
    output: PathName | None = None,
    *,
    precise_orbits: bool = True,
    dry_run: bool = False,
    progress: Progress | None = None,
    **options: Unpack[FetchKeywords],
) -> Records:
    """Put the files that ``solve(inputs, fetch=True, **options)`` would add into a folder.

    Returns a record of each, as in the folder's ``origins.json``: ``name``, ``kind``, ``sha256``,
    ``url``, ``source`` and ``credit``, and for a fiducial its ``station`` and the ``reason``.

    Parameters
    ----------
    inputs, precise_orbits, progress
        As for `solve`.
    output
        The folder. It is made if need be, and no file of the user's in it is replaced.
    dry_run
        Write nothing, and return the first choices, without ``sha256``. Only listings and
        catalogues are downloaded, and navigation if the header has no position.
    **options
    """
    notes = Notes()
    records = fetch_with(
        inputs,
        output,
        Options.of(**options),
        notes,
        progress or (lambda _: None),
        precise_orbits=precise_orbits,
        dry_run=dry_run,
    )
    notes.emit()
    return records


def fetch_with(
    inputs: InputList,
    output: PathName | None,
    options: Options,
    notes: Notes,
    progress: Progress,
    *,
    precise_orbits: bool,
    dry_run: bool,
) -> Records:
    if output is None and not dry_run:
        raise UsageError("Name the folder for the files with -o, or ask for a --dry-run.")
    folder = Source(output or "").path
    if not dry_run:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise UsageError(f"cannot write to {folder}: {nearest} is a file; name a folder")
        check_writable(nearest / LIST_NAME)
    with notes.explaining():
        progress("Reading")
        needs = Needs.of(read_for_solution(inputs, options, notes), options)
        with supplying(progress) as supplier:
            if dry_run:
                return rehearse(needs, supplier, notes, precise_orbits=precise_orbits)
            files = lacking(needs, supplier, notes, precise_orbits=precise_orbits)
        return _write(files, folder)


def _write(files: list[File], folder: Path) -> Records:
    """All are copied under hidden names before any appears. Earlier fetches stay listed."""
    records, list_path = Inputs(tuple(items(files))).provenance, folder / LIST_NAME
    earlier = read_records(Source(list_path)) if list_path.exists() else []
    ours = {(record["name"], record["sha256"]) for record in [*earlier, *records]}
    for name in (record["name"] for record in records):
        if (folder / name).exists() and (name, Source(folder / name).checksum()) not in ours:
            raise UsageError(f"{folder / name} exists and was not fetched; choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot write to {folder}: {error.strerror}; choose another") from None
    remove_leftovers(folder)
    listed = {record["name"]: record for record in [*earlier, *records]}
    with ExitStack() as stack:
        stack.enter_context(atomic_path(list_path)).write_bytes(
            origins_text(listed[name] for name in sorted(listed)).encode()
        )
        for file, record in zip(files, records, strict=True):
            shutil.copyfile(file.path, stack.enter_context(atomic_path(folder / record["name"])))
    return records
