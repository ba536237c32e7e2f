from functools import partial

import click

from pyrecon.pipeline import emission

map_survival = partial(emission.map_survival, say=click.echo)
