from pyrecon.io.formats import Format

FORMAT = Format("mrc", (), print)
