"""``sunkit-enhance movie``."""

from pathlib import Path
from typing import Any

import click

from . import options


@click.command(cls=options.FileCommand)
@options.files
@click.option("-o", "--output", required=True, type=options.PATH, metavar="FILE", help="An .mp4 or .gif file.")
@options.filters
@click.option("--fps", type=float, default=15, show_default=True, metavar="N", help="Frames a second.")
@click.option(
    "--crop",
    type=options.Values(),
    metavar="X0,X1,Y0,Y1",
    help="The part to show: in pixels of the first frame, or from the Sun's centre with a unit at the end, as in "
    "600,1200,-300,300arcsec or -3,3,-2,2R_sun.",
)
@click.option(
    "--resolution", type=int, metavar="N", help="Pixels along the longer side. By default the data's, up to 2048."
)
@click.option("--timestamp/--no-timestamp", default=True, help="Show each frame's time.  [default: on]")
@options.field()
@options.settings
@options.overwrite
@options.workers
@options.quiet
def movie(
    files: tuple[str, ...], output: Path, filters: tuple[str, ...], settings: Path | None, crop: Any, **rest: Any
) -> None:
    """
    Make a film of files, patterns or folders.

    The frames are enhanced alike, put in time order and turned north up. For files that are enhanced already,
    give --filter none.
    """
    from sunkit_enhance import movie

    if isinstance(crop, tuple) and hasattr(crop[-1], "unit"):
        crop = tuple(edge * crop[-1].unit if isinstance(edge, int | float) else edge for edge in crop)
    field, chain = options.take_field(rest), options.chosen_filters(filters, settings)
    report = movie(files, output, chain, crop=crop, **options.batch_options(rest), **field)
    options.finish(report, f"Wrote {output}" + (f", without {len(report.failed)} failed." if report.failed else "."))
