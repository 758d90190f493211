"""The options that several commands share, and what they mean to the library."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from .messages import is_quiet, say, set_quiet

if TYPE_CHECKING:
    from sunkit_enhance._engine.chain import ChainLike
    from sunkit_enhance._engine.declaration import Filter
    from sunkit_enhance._engine.parameters import Parameter
    from sunkit_enhance._image.image import Image, PictureMask
    from sunkit_enhance._report import Report

Decorator = Callable[[Callable], Callable]
# Values by name, as click hands them over and the library takes them.
Options = dict[str, Any]
PATH = click.Path(path_type=Path, readable=False)


class FileCommand(click.Command):
    """Takes a file whose name begins with a dash for a file, as the shell's ``*`` may hand one over."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {"--"} | {name for known in self.get_params(ctx) for name in known.opts + known.secondary_opts}
        return super().parse_args(
            ctx,
            [f"./{arg}" if arg[:1] == "-" and arg not in options and os.path.lexists(arg) else arg for arg in args],
        )


class Values(click.ParamType):
    """A word, a number, a number with a unit, several with commas, or a file. The library checks what they say."""

    name = "value"

    def __init__(self, *, always_several: bool = False) -> None:
        self._always_several = always_several

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> object:
        from sunkit_enhance._io.settings import parse_word

        if Path(value).suffix and os.path.isfile(value):  # noqa: PTH113
            return Path(value)
        try:
            values = tuple(parse_word(word.strip() or "none") for word in value.strip("()[] ").split(","))
        except ValueError as error:
            self.fail(str(error), param, ctx)
        is_number = not isinstance(values[0], str | None)
        return values if len(values) > 1 or (self._always_several and is_number) else values[0]


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable) -> Callable:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


files = click.argument("files", nargs=-1, required=True)
overwrite = click.option("--overwrite", is_flag=True, help="Replace files that exist.")
quiet = click.option(
    "-q", "--quiet", is_flag=True, expose_value=False, callback=set_quiet, help="Print nothing but errors."
)
settings = click.option(
    "--settings", type=PATH, metavar="FILE", help="A TOML file with a chain of filters and their parameters."
)
look = together(
    click.option("--cmap", metavar="NAME", help="The colour table. By default the instrument's."),
    click.option(
        "--display-range", type=Values(), metavar="LOW,HIGH", help="The result's values to show as black and white."
    ),
    click.option(
        "--display-gamma", type=float, default=1.0, metavar="N", help="Above 1 it brightens the middle tones."
    ),
)
workers = together(
    click.option(
        "-j", "--jobs", type=click.IntRange(1), metavar="N", help="Files at once. By default one a core, up to 8."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster, such as tcp://host:8786."),
)


def filters(default: str) -> Decorator:
    text = f"The filters to run, in order, or auto.  [default: {default}]"
    return click.option("--filter", "filters", multiple=True, metavar="NAME,...", help=text)


def field(*, radius_is_taken: bool = False) -> Decorator:
    """The options that say which pixels to use. A filter's own ``radius`` keeps its name."""
    return together(
        click.option(
            "--center",
            type=Values(),
            metavar="X,Y",
            help="The Sun's centre in zero-based pixels, for a picture or a wrong header. In a picture, Y counts "
            "down from the top.",
        ),
        click.option(
            *(["--solar-radius"] if radius_is_taken else ["--radius", "--solar-radius"]),
            "solar_radius",
            type=float,
            metavar="R",
            help="The solar radius in pixels, with --center.",
        ),
        click.option(
            "--annulus",
            type=Values(),
            metavar="INNER,OUTER",
            help="The usable field in solar radii. 'none' at either end follows the instrument; 0,inf takes all.",
        ),
        click.option("--mask", type=PATH, metavar="FILE", help="An image that is not 0 where pixels are invalid."),
    )


def take_field(options: Options) -> Options:
    """Remove the options of `field` from ``options``, and return the parameters that they stand for."""
    from sunkit_enhance import Geometry

    center, radius, annulus, mask = (options.pop(name) for name in ("center", "solar_radius", "annulus", "mask"))
    if (center is None) != (radius is None):
        raise click.UsageError("Give the Sun's centre and radius together: --center X,Y --solar-radius R.")
    parameters = {
        "geometry": None if center is None else Geometry(center, radius),
        "annulus": annulus,
        "mask": None if mask is None else _read_mask(mask),
    }
    return {name: value for name, value in parameters.items() if value is not None}


def _read_mask(path: Path) -> "PictureMask":
    from sunkit_enhance._image.image import PictureMask

    image = load_frame(path)
    invalid = image.data != 0
    if image.is_colour:
        invalid = invalid[..., :3].any(axis=-1)
    return PictureMask(invalid[::-1] if image.bottom_up else invalid)


def load_frame(path: Path, index: int = 0) -> "Image":
    """Read the image in a file, or one frame of a cube."""
    from sunkit_enhance._batch.inputs import image_of
    from sunkit_enhance._io.frames import open_frames

    with open_frames(path) as frames:
        if index >= len(frames):
            raise click.UsageError(f"--frame must be below {len(frames)}, the number of frames in {path}.")
        loaded = frames.read(index)
    loaded.warn(path)
    return image_of(loaded)


def field_for(image: "Image", field: Options) -> Options:
    """Give what `take_field` returned as the arguments of a public function, for ``image.held``."""
    arguments = dict(field)
    if "mask" in field:
        arguments["mask"] = field["mask"].for_rows(image.bottom_up)
    if image.is_colour:
        arguments["channel_axis"] = -1
    return arguments


def parameters_of(declaration: "Filter") -> Decorator:
    """Give an option for each parameter that a filter declares."""
    return together(*(_option(name, one, declaration.defaults[name]) for name, one in declaration.parameters.items()))


def _option(name: str, parameter: "Parameter", default: object) -> Decorator:
    flag = name.replace("_", "-")
    if isinstance(default, bool):
        text = f"{parameter.help}  [default: {'on' if default else 'off'}]"
        return click.option(f"--{flag}/--no-{flag}", name, help=text)
    if parameter.is_switch:  # its default depends on other parameters
        return click.option(f"--{flag}/--no-{flag}", name, default=None, help=parameter.help)
    text = parameter.help
    if isinstance(default, tuple):
        text += f"  [default: {','.join(map(str, default))}]"
    elif default is not None:
        text += f"  [default: {default}]"
    kind = Values(always_several=parameter.is_list)
    return click.option(f"--{flag}", name, type=kind, metavar=parameter.form, help=text)


def take_parameters(declaration: "Filter", options: Options) -> Options:
    """Remove the options of `parameters_of` from ``options``, and return those that the user gave."""
    context, given = click.get_current_context(), {}
    for name in declaration.parameters:
        value = options.pop(name)
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            given[name] = declaration.parameters[name].from_words(value)
    return given


def listed_names(names: tuple[str, ...]) -> list[str]:
    return [name.strip().lower().replace("-", "_") for text in names for name in text.split(",")]


def chosen_filters(names: tuple[str, ...], settings: Path | None, default: str = "wow") -> "ChainLike":
    """What --filter and --settings say, as the ``filter`` of `process` or `movie`."""
    if names and settings:
        raise click.UsageError("--settings names its own filters. Leave out --filter.")
    listed = listed_names(names)
    if listed == ["none"]:
        return None
    return settings or listed or default


def with_progress(options: Options) -> Options:
    return options | {"progress": not is_quiet()}


def finish(report: "Report", summary: str) -> None:
    """Each failure has been named already."""
    say(summary)
    if report.failed:
        click.get_current_context().exit(1)
