import shutil
from types import SimpleNamespace

import pytest

from pvsignal import scan
from pvsignal.detection.detector import Detector
from tests.runs.support import AFTER, BEFORE, simulated


@pytest.fixture(scope="session")
def weeks(tmp_path_factory):
    """Two inputs, the scan of the first, and that folder after an uninterrupted scan of the second."""
    home = tmp_path_factory.mktemp("weeks")
    made = SimpleNamespace(first=home / "1.parquet", second=home / "2.parquet", old=home / "old", new=home / "new")
    simulated(BEFORE, "2021-01-04").to_parquet(made.first)
    simulated(AFTER, "2021-01-11").to_parquet(made.second)
    scan(made.first, made.old, jobs=1)
    scan(made.second, shutil.copytree(made.old, made.new), jobs=1)
    return made


@pytest.fixture
def folder(weeks, tmp_path):
    """A folder that holds the first week's scan."""
    return shutil.copytree(weeks.old, tmp_path / "results")


@pytest.fixture
def fitted(monkeypatch):
    """The names of the events that this process fits."""
    names, fit = [], Detector.fit

    def watched(detector, events, **more):
        names.extend(detector.event_names[event] for event in events)
        return fit(detector, events, **more)

    monkeypatch.setattr(Detector, "fit", watched)
    return names
