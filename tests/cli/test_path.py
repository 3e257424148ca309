import io

import pandas as pd
import pytest

from pvsignal import Settings, lasso_path
from pvsignal.paper.path_options import ALGORITHMS
from tests.cli.running import FIT, SAMPLE, imported_by, invoke

PATH = ("path", SAMPLE, "--event", "rhabdomyolysis")


def table(*options):
    done = invoke(*PATH, *options)
    assert done.exit_code == 0, done.output
    return pd.read_csv(io.StringIO(done.stdout)), done.stderr


def assert_is_pythons(ours, settings=None, **options):
    expected = lasso_path(SAMPLE, "Rhabdomyolysis", settings, **options)
    pd.testing.assert_frame_equal(ours, expected.astype({"beta": float}).fillna({"drug": ""}).astype(ours.dtypes))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gives_pythons_table_and_only_approximate_ones_a_violation(algorithm):
    ours, notes = table("--algorithm", algorithm, "--method", "plain")
    assert list(ours)[:5] == ["knot", "t", "drug", "beta", "bic"]
    assert ("violation" in ours) == ("largest optimality violation" in notes) == (algorithm != "exact")
    assert_is_pythons(ours.fillna({"drug": ""}), Settings(method="plain"), algorithm=algorithm)


def test_options_reach_the_library(tmp_path):
    (similar := tmp_path / "similar.csv").write_text("drug_a,drug_b,similarity\nSimvastatin,cerivastatin,0.3\n")
    (prior := tmp_path / "prior.csv").write_text("drug,shift\nColchicine,-2\n")
    ours, notes = table("--similarity", similar, "--steps", 2, "--blocks", 0.1, "--prior", prior)
    assert "backward path is approximate" in notes
    assert_is_pythons(ours.fillna({"drug": ""}), Settings(prior=prior), similarity=similar, steps=2, blocks=0.1)
    assert_is_pythons(table("--l1-ratio", 0.5, "--full")[0].fillna({"drug": ""}), l1_ratio=0.5, full=True)


def test_the_terminal_view_fits_and_marks_the_best_knot():
    rows = table()[0]
    best = rows[rows.bic == rows.bic.min()]
    shown = invoke(*PATH, "--format", "table").stdout
    assert max(map(len, shown.splitlines())) <= 80
    assert "Cerivastatin enters" in shown
    assert f"* Lowest BIC: knot {best.knot.iloc[0]}, with {len(best)} drugs." in shown


def test_an_approximate_path_is_plotted_over_the_exact_path(tmp_path):
    table("--algorithm", "bounds", "--plot", tmp_path / "path.svg")
    drawn = (tmp_path / "path.svg").read_text()
    assert all(words in drawn for words in ("Rhabdomyolysis: bounds lasso path", "Cerivastatin", "the exact path"))


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (("--algorithm", "exact", "--steps", 3), 2, "takes no --steps"),
        (("--l1-ratio", 1.5), 2, "at most 1"),
        (("--event", "Nausea"), 2, "takes it once"),
        (("--similarity", "missing.csv"), 1, "missing.csv"),
        (("--min-cases", 5000), 1, "and a signal needs 5000"),
    ],
)
def test_errors(options, status, message):
    done = invoke(*PATH, *options)
    assert (done.exit_code, done.stdout) == (status, "")
    assert message in done.stderr


def test_fit_loads_none_of_this():
    assert not imported_by(*FIT) & {"pvsignal.paper.design", "pvsignal.paper.overlap", "scipy.optimize"}
