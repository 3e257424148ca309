import tomllib

import pytest
from packaging.requirements import Requirement

from pvsignal.model.jit.compiled import SHORTCUT_VERSIONS, kernel, summing_kernel
from tests.cli.running import FIT, ROOT, invoke, process


@kernel
def rounded_off(small: float, large: float) -> float:
    return (small + large) - large


@summing_kernel
def reordering_caller(small: float, large: float) -> float:
    return rounded_off(small, large)


def test_a_kernel_rounds_as_written_even_if_its_caller_may_reorder():
    assert reordering_caller(1.0, 1e20) == 0


@pytest.mark.parametrize(
    ("platform", "machine", "python", "chosen"),
    [
        ("linux", "x86_64", "3.11", "0.68.1"),
        ("linux", "aarch64", "3.15", "0.68.1"),
        ("win32", "AMD64", "3.13", "0.68.1"),
        ("darwin", "arm64", "3.13", "0.68.1"),
        ("darwin", "x86_64", "3.13", "0.62.1"),
        ("linux", "x86_64", "3.16", "0.70.0"),
    ],
)
def test_pip_takes_the_numba_with_the_short_first_run_wherever_it_exists(platform, machine, python, chosen):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    environment = {"sys_platform": platform, "platform_machine": machine, "python_version": python}
    allowed = ["0.62.1", "0.67.0", "0.68.1", "0.69.0", "0.70.0"]
    for wanted in map(Requirement, declared):
        if wanted.name == "numba" and (wanted.marker is None or wanted.marker.evaluate(environment)):
            allowed = list(wanted.specifier.filter(allowed))
    assert allowed[-1] == chosen
    if chosen.startswith(SHORTCUT_VERSIONS):
        assert allowed == [chosen]  # so that an older one that is already installed does not stay


def test_no_figure_rests_on_memory_that_is_unset_or_freed(monkeypatch):
    """The compiler removes reference counts that it thinks needless. glibc can fill such memory with rubbish."""
    expected = invoke(*FIT, "--all").stdout
    monkeypatch.setenv("GLIBC_TUNABLES", "glibc.malloc.perturb=165:glibc.malloc.tcache_count=0")
    assert process(*FIT, "--all").stdout == expected
