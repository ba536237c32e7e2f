from pyrecon.io.formats import Format

FORMAT = Format("edf", (), print)
