"""pyrecon convert"""

from pathlib import Path
from typing import Any

import click

from pyrecon import io
from pyrecon._stack import as_stack
from pyrecon.cli import options
from pyrecon.io import pictures, volumes
from pyrecon.io.containers import interfile, tiff
from pyrecon.io.files import suffix_of, writable
from pyrecon.io.scanners.settings import OF_SCANS, gathered_settings, located
from pyrecon.io.scans import writing as scan
from pyrecon.io.scans.pieces import write_bare
from pyrecon.io.scans.reading import open_scan
from pyrecon.io.scans.sources import is_scan
from pyrecon.io.scans.tiff_folders import holds_fields, view_folders
from pyrecon.pipeline.segmenting import respaced, upright_spacing

_BARE = (".npy", ".tif", ".tiff")


@click.command()
@click.argument("source", metavar="INPUT", type=options.FILE)
@options.output_option("An image, a .png preview, or a scan: .h5, .hs or .scn.")
@options.volume_options
@click.option(
    "--spacing", type=options.Numbers(float), metavar="MM", help="In place of an image's own."
)
@options.setting_options(OF_SCANS)
def convert(
    source: Path, output: Path, spacing: Any, settings_file: Path | None, **flags: Any
) -> None:
    """Convert an image or a scan to another format.

    An image keeps its values, spacing and place in the world, as far as the format can hold them.
    A scan is made ready as by reconstruct, with the same settings; to .npy or .tif, only its data
    are written.
    """
    output = writable(output, (*volumes.SUFFIXES, *scan.SUFFIXES, *pictures.SUFFIXES))
    choices = {name: flags.pop(name) for name in ("series", "frame")}
    source, pattern = located(source)
    settings = gathered_settings(settings_file, flags | pattern)
    options.refuse_overwriting([output], [source, settings_file, *settings.values()], settings)
    to_image = suffix_of(output) in (*volumes.SUFFIXES, *pictures.SUFFIXES)
    if to_image and not settings and _is_image(source, output):
        _convert_image(source, output, spacing, choices)
    elif spacing is not None or any(value is not None for value in choices.values()):
        raise ValueError("--series, --frame and --spacing apply to images, and this is a scan")
    elif suffix_of(output) in (*scan.SUFFIXES, *_BARE):
        _convert_scan(open_scan(source, settings), output)
    else:
        raise ValueError(
            f"{source} is taken as a scan, which goes to {', '.join((*scan.SUFFIXES, *_BARE))}; "
            "reconstruct makes an image of it"
        )
    click.echo(f"wrote {output}")


def _is_image(source: Path, output: Path) -> bool:
    """A folder of one series of TIFFs may be slices as well as views."""
    if not is_scan(source):
        return True
    if not (source.is_dir() and tiff.holds_pictures(source)) or view_folders(source):
        return False
    if suffix_of(output) in _BARE and holds_fields(source):
        return False
    click.echo(f"the pictures in {source} are taken as an image's slices; a scan goes to .h5")
    return True


def _convert_image(source: Path, output: Path, spacing: Any, choices: dict[str, Any]) -> None:
    volume = respaced(io.read_volume(source, **choices), source, spacing, options.say)
    if suffix_of(output) in pictures.SUFFIXES:
        upright = tuple(
            slice(None, None, 1 if size > 0 else -1) for size in upright_spacing(volume)
        )
        io.write_preview(output, volume.array[upright], volume.grid, title=source.name)
        return
    io.write_volume(output, volume.array, affine=volume.affine)
    if volumes.is_placed(source) and not volumes.is_placed(output):
        lost = "spacing or place" if suffix_of(output) == ".npy" else "place"
        click.echo(
            f"{output.name} keeps no {lost} in the world; the voxels are "
            f"{options.listed(volume.spacing)} mm"
        )


def _convert_scan(found: io.Scan, output: Path) -> None:
    for note in found.notes:
        options.say(note)
    if suffix_of(output) in _BARE:
        write_bare(output, as_stack(found.data))
        click.echo(f"{output.name} keeps the data, and not their geometry")
        return
    kept = {
        name: value
        for name, value in vars(found).items()
        if name not in ("geometry", "data", "notes", "settings", "counted")
    }
    if suffix_of(output) == ".scn" and found.corrected and kept.pop("attenuation") is not None:
        click.echo(
            f"{output.name} keeps the corrected data; their attenuation comes from a .pde file "
            "beside it"
        )
    elif suffix_of(output) == ".scn" and found.emission and not found.corrected:
        raise ValueError("a .scn file holds corrected data, but these are counts; use .h5")
    elif suffix_of(output) in interfile.SCAN_SUFFIXES and not found.emission:
        raise ValueError("Interfile holds emission scans, but this is not one; use .h5")
    io.write_scan(output, found.geometry, found.data, **kept)
