from pyrecon.io.formats import Format

FORMAT = Format("zeiss", (), print)
