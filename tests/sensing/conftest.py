import pytest

from meshslot_agent.cli import main
from support.in_process import Run


@pytest.fixture
def sense(monkeypatch, capfd):
    """Run `meshslot-agent sense`. What csiread's C code prints is caught too."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["meshslot-agent", "sense", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Run(ending.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture
def saved(tmp_path):
    def save(content, name="saved"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
