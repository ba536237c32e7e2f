"""python -m pyrecon"""

from pyrecon.cli import main

main()
