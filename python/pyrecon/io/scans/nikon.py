from pyrecon.io.formats import Format

FORMAT = Format("nikon", (), print)
