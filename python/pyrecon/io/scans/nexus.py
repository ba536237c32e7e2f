from pyrecon.io.formats import Format

FORMAT = Format("nexus", (), print)
