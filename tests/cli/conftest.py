import pytest
from click.testing import CliRunner

from pyrecon.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command line in an empty folder, checks its status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def invoke(words, *paths, status=0):
        result = CliRunner().invoke(
            main, [*words.split(), *map(str, paths)], catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return result.output

    return invoke
