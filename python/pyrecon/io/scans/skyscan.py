from pyrecon.io.formats import Format

FORMAT = Format("skyscan", (), print)
