"""Which method is better: phantoms × methods × figures of merit (Furuie et al.)."""

from pyrecon.studies.methods import Trained, method, report_methods
from pyrecon.studies.results import Results
from pyrecon.studies.settings import read_study
from pyrecon.studies.study import Study

__all__ = ["Results", "Study", "Trained", "method", "read_study", "report_methods"]
