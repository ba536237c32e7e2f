from pyrecon._settings import Setting
from pyrecon.corrections.raw import RawScan

SETTINGS: dict[str, Setting] = {}


def step(scan: RawScan) -> None:
    pass
