"""A command for each filter, and ``process`` for a chain."""

import os
import re
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from . import options
from .messages import say
from .signatures import Parameter, read_signature

_destination = options.together(
    options.files,
    click.option(
        "-o",
        "--output",
        required=True,
        metavar="FILE|FOLDER",
        help="A .fits, .png, .jpg or .tif (16-bit) file for one image, or a folder for any number.",
    ),
)
_batch = options.together(
    options.settings,
    click.option(
        "--format",
        type=click.Choice(["fits", "png", "jpeg", "jpg", "tiff", "tif"], case_sensitive=False),
        metavar="fits|png|jpeg|tiff",
        help="Of the results in a folder.  [default: fits]",
    ),
    click.option(
        "--independent", is_flag=True, help="Fit each image on its own. By default a channel's files are a sequence."
    ),
    options.overwrite,
    options.workers,
    options.quiet,
)


@click.command(cls=options.FileCommand)
@_destination
@options.filters
@options.field()
@_batch
def process(filters: tuple[str, ...], settings: Path | None, **rest: Any) -> None:
    """
    Run a chain of filters on files, patterns or folders.

    A second run into the same folder does only what is missing or was made with other settings.

    \b
        sunkit-enhance process day/ --filter despike,wow -o enhanced/
    """
    _enhance(options.chosen_filters(filters, settings), options.take_field(rest), **rest)


def filter_command(name: str) -> click.Command:
    signature = read_signature(name)
    names = [parameter.name for parameter in signature.parameters]

    def run(settings: Path | None, **rest: Any) -> None:
        source_of = click.get_current_context().get_parameter_source
        values = {key: rest.pop(key) for key in names}
        given = {key: _as_argument(key, values[key]) for key in names if source_of(key) is ParameterSource.COMMANDLINE}
        _enhance(_steps(name, given, settings), options.take_field(rest), **rest)

    decorate = options.together(
        click.command(name, cls=options.FileCommand, help=signature.description),
        _destination,
        *map(_option, signature.parameters),
        options.field(radius_is_taken="radius" in names),
        _batch,
    )
    return decorate(run)


def _option(parameter: Parameter) -> options.Decorator:
    flag = parameter.name.replace("_", "-")
    if re.fullmatch(r"bool( \| None)?", parameter.annotation):
        default = {"True": "  [default: on]", "False": "  [default: off]"}.get(parameter.default, "")
        return click.option(f"--{flag}/--no-{flag}", parameter.name, help=parameter.help + default)
    forms = parameter.choices + ["N"] * parameter.takes_one_number + ["N,N,..."] * parameter.takes_several
    if parameter.name == "noise":
        forms.append("GAIN,READ")
    if "None" in parameter.annotation and parameter.default != "None":
        forms.append("none")
    default = re.sub(r"[()' ]", "", parameter.default)
    return click.option(
        f"--{flag}",
        parameter.name,
        type=options.Values(always_several=parameter.takes_several and not parameter.takes_one_number),
        metavar="LOW,HIGH" if parameter.name == "limits" else "|".join(forms) or "NAME",
        help=parameter.help + ("" if default == "None" else f"  [default: {default}]"),
    )


def _as_argument(name: str, value: Any) -> Any:
    from sunkit_enhance import NoiseModel

    return NoiseModel(*value) if name == "noise" and isinstance(value, tuple) and len(value) == 2 else value


def _steps(name: str, given: dict[str, Any], settings: Path | None) -> list[tuple[str, dict[str, Any]]]:
    """With a settings file its whole chain runs, and options override those of the command's own filter."""
    from sunkit_enhance._batch.chain import checked_settings

    steps = checked_settings(settings) if settings else [(name, {})]
    if name not in dict(steps):
        raise click.UsageError(f"{settings} has no step for {name}. Run it with: sunkit-enhance process --settings")
    return [(step, parameters | given if step == name else parameters) for step, parameters in steps]


def _enhance(
    chain: Any, field: dict[str, Any], files: tuple[str, ...], output: str, format: str | None, **rest: Any
) -> None:
    from sunkit_enhance._batch.process import process, process_one
    from sunkit_enhance._io.write import FORMATS

    path = Path(output)
    # A folder may be named after a date or a version, so only letters make a suffix.
    if output.endswith(("/", os.sep)) or path.is_dir() or not re.fullmatch(r"\.[A-Za-z]\w{1,3}", path.suffix):
        report = process(files, chain, path, format=format or "fits", **options.batch_options(rest), **field)
        options.finish(report, f"{path}: {report}.")
        return
    if path.suffix.lower() not in FORMATS:
        raise click.UsageError(
            f"-o {output}: the suffix must be one of {', '.join(FORMATS)}. For a folder, end the name with /."
        )
    if format and FORMATS[f".{format}"] != FORMATS[path.suffix.lower()]:
        raise click.UsageError(f"--format {format} contradicts the suffix of {output}. Leave it out.")
    if rest["scheduler"]:
        raise click.UsageError("--scheduler is for many files. Give -o a folder.")
    process_one(files, chain, path, overwrite=rest["overwrite"], **field)
    say(f"Wrote {path}.")
