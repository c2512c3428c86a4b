"""``strf simulate``."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

_SITE = "NAME,LAT,LON[,HEIGHT]"


def simulate(
    folder: Annotated[Path, Argument(help="Where the files go; made if need be.")],
    seed: Annotated[int, Option(help="The same seed gives the same files.")] = 0,
    stations: Annotated[
        list[str] | None,
        Option(
            "--station",
            metavar=_SITE,
            help="A fiducial, in degrees and metres; repeatable. Default: ASHK, IRKU, BANG, KUNM.",
        ),
    ] = None,
    mobile: Annotated[str, Option(metavar=_SITE, help="The mobile station.")] = "MOST",
    start: Annotated[str, Option(metavar="TIME", help="ISO 8601, GPS time.")] = "2024-04-15",
    hours: Annotated[float, Option(help="Length of the session.")] = 6.0,
    interval: Annotated[float, Option(metavar="SECONDS", help="Time between epochs.")] = 60.0,
    systems: Annotated[str, Option(metavar="GREC", help="Satellite systems.")] = "GR",
    single_frequency: Annotated[
        bool, Option("--single-frequency", help="Record only the first signal.")
    ] = False,
    orbit_error: Annotated[
        float, Option(metavar="METRES", help="3D RMS error of the GPS broadcast orbits.")
    ] = 1.0,
    without: Annotated[
        list[str] | None,
        Option(
            metavar="EFFECT",
            help="Leave out noise, clocks, biases, slips, weather, ionosphere, multipath, or a "
            "trait of --low-cost; repeatable.",
        ),
    ] = None,
    sp3: Annotated[bool, Option("--sp3", help="Also write the true orbits as SP3.")] = False,
    delays: Annotated[
        bool, Option("--delays", help="Write a delay table and links in place of observations.")
    ] = False,
    links: Annotated[bool, Option("--links", help="Also write duplex clock links.")] = False,
    link_sigma: Annotated[float, Option(metavar="SECONDS", help="Noise of a link.")] = 1e-10,
    speed: Annotated[
        float,
        Option(metavar="M/S", help="The mobile's speed in figures of eight, or between marks."),
    ] = 0.0,
    climb: Annotated[
        float, Option(metavar="METRES", help="The mobile rises by this much, and sinks again.")
    ] = 0.0,
    mobile_interval: Annotated[
        float | None, Option(metavar="SECONDS", help="The mobile's own time between epochs.")
    ] = None,
    marks: Annotated[
        int, Option(metavar="N", help="Stop-and-go: the mobile walks to so many marks in turn.")
    ] = 0,
    stop: Annotated[float, Option(metavar="SECONDS", help="The time on each mark.")] = 15.0,
    low_cost: Annotated[
        bool,
        Option(
            "--low-cost",
            help="Low-cost receivers, with the traits clock-steps, half-cycles, signal-strength, "
            "doppler, short-arcs, mixed-bands, missing-phase, irregular-epochs, empty-headers, "
            "glonass-biases and multipath.",
        ),
    ] = False,
) -> None:
    """Write RINEX files of a simulated network whose truth is known."""
    from strf_plugin.workflows import simulate as workflow

    simulation = workflow.simulate(
        folder,
        seed=seed,
        stations=stations or workflow.PAPER_FIDUCIALS,
        mobile=mobile,
        start=start,
        hours=hours,
        interval=interval,
        systems=systems,
        single_frequency=single_frequency,
        orbit_error=orbit_error,
        without=without or (),
        sp3=sp3,
        delays=delays,
        links=links,
        link_sigma=link_sigma,
        speed=speed,
        climb=climb,
        mobile_interval=mobile_interval,
        marks=marks,
        stop=stop,
        low_cost=low_cost,
    )
    position = " ".join(f"{value:.4f}" for value in simulation.truth["position"])
    typer.echo(f"Wrote {len(simulation.files)} simulated files to {folder}")
    what = "Starting point" if speed or climb or marks else "True position"
    typer.echo(f"{what} of {simulation.truth['mobile']} (ECEF, m): {position}")
    if marks:
        typer.echo(f"The true positions of its {marks} marks are in {folder / 'truth.json'}")
