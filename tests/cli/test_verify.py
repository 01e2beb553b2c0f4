"""`mqlv verify` passes with the solver as it is, and fails when the law is wrong."""

import csv

import numpy as np
import pytest
from support import mqlv, python

from mqlv_fem import analytic
from mqlv_fem.cli.main import main
from mqlv_fem.cli.verification import comparison, report
from mqlv_fem.cli.verification.checks import CHECKS
from mqlv_fem.errors import SolveError
from mqlv_fem.fem import compiled_law, history
from mqlv_fem.fem.layout import PACK, UNPACK
from mqlv_fem.materials.prony import step_weights

QUICK = ["shear, isochoric", "shear, δ = 0.2, ε = 1", "torsion, ε = 0.04"]


def read_errors(folder):
    with open(folder / "errors.csv", newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def failures(folder):
    return {row["check"] for row in read_errors(folder) if not float(row["error"]) <= float(row["limit"])}


@pytest.fixture
def quick_verify(monkeypatch, tmp_path):
    """Runs a few of the checks in this process, where the law can be patched, and returns the exit status."""
    few = [
        check for check in CHECKS if check.title in QUICK and getattr(check.specimen, "axisymmetric", True)
    ]
    monkeypatch.setattr(report, "CHECKS", few)
    monkeypatch.setattr("warnings.showwarning", None)

    def verify():
        with pytest.raises(SystemExit) as stop:
            main(["verify", "--out", str(tmp_path)])
        return stop.value.code

    return verify


def test_the_solver_passes_against_every_analytic_solution(tmp_path):
    printed = mqlv("verify", cwd=tmp_path).stdout
    folder = tmp_path / "mqlv-verify"
    assert not failures(folder)
    solutions = {name for name in analytic.__all__ if name.islower()}
    assert {row["solution"] for row in read_errors(folder)} == solutions
    assert (folder / "errors.md").read_text(encoding="utf-8") in printed
    for name in ("shear", "torsion", "torsion-stresses", "flow"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_two_ranks_find_the_errors_of_one(quick_verify, tmp_path):
    script = """
import sys
from mqlv_fem.cli.main import main
from mqlv_fem.cli.verification import report
quick = [c for c in report.CHECKS if c.title in sys.argv[2:]]
report.CHECKS = [c for c in quick if getattr(c.specimen, "axisymmetric", True)]
main(["verify", "--out", sys.argv[1]])
"""
    done = python(script, tmp_path / "two", *QUICK, ranks=2)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("checks passed") == 1
    assert quick_verify() == 0
    one, two = ([float(row["error"]) for row in read_errors(path)] for path in (tmp_path, tmp_path / "two"))
    assert two == pytest.approx(one, abs=1e-5)


class ScalarBulkHistory(history.MaterialHistory):
    """Remembers the Kirchhoff pressure as a number, so that the bulk stress is always spherical."""

    pressure = fading = 0.0

    def accept(self, dt, state):
        super().accept(dt, state)
        F = state.F
        C = F.transpose(0, 2, 1) @ F
        pressure = np.einsum("pij,pij->p", state.quantity("bulk")[:, UNPACK], C) / 3
        decay, mean = step_weights(self.series[0].tau, dt)
        self.fading = decay[:, None] * self.fading + mean[:, None] * (pressure - self.pressure)
        self.pressure = pressure
        self.terms[0][:] = self.fading[:, :, None] * np.linalg.inv(C)[:, *PACK]


def test_a_scalar_bulk_history_fails_wherever_the_volume_changes(quick_verify, monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(compiled_law, "MaterialHistory", ScalarBulkHistory)
    assert quick_verify() == 1
    assert failures(tmp_path) == {"shear, δ = 0.2, ε = 1", "torsion, ε = 0.04"}
    printed = capfd.readouterr().out
    assert "2 of 3 checks FAILED" in printed
    assert "NO SOLUTION" not in printed


def test_exchanged_series_fail(quick_verify, monkeypatch, tmp_path):
    monkeypatch.setattr(
        compiled_law,
        "MaterialHistory",
        lambda layout, series, *more: history.MaterialHistory(layout, series[::-1], *more),
    )
    assert quick_verify() == 1
    assert failures(tmp_path) == set(QUICK)


def test_relaxing_a_tenth_too_fast_fails(quick_verify, monkeypatch, tmp_path):
    monkeypatch.setattr(history, "step_weights", lambda tau, dt: step_weights(tau, 1.1 * np.array(dt)))
    assert quick_verify() == 1
    assert failures(tmp_path) == set(QUICK)


def test_a_solve_that_stops_is_a_failure_with_its_reason(quick_verify, monkeypatch, tmp_path, capfd):
    def stop(case):
        raise SolveError("the solve stopped at t = 1 s")

    monkeypatch.setattr(comparison, "run", stop)
    assert quick_verify() == 1
    assert failures(tmp_path) == set(QUICK)
    assert "torsion, ε = 0.04 (section): the solve stopped at t = 1 s" in capfd.readouterr().out


def test_a_file_in_the_place_of_the_folder_is_bad_input(tmp_path):
    (tmp_path / "taken").touch()
    assert "choose another with --out" in mqlv("verify", "--out", tmp_path / "taken", expect=2).stderr
