"""What `convert` takes from the library."""

from functools import partial

import click

from pyrecon.pipeline import segmenting

respaced = partial(segmenting.respaced, say=click.echo)
upright_spacing = segmenting.upright_spacing
