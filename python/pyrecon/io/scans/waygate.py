from pyrecon.io.formats import Format

FORMAT = Format("waygate", (), print)
