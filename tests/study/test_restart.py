"""A run that is killed, interrupted or extended goes on to the results of an unbroken one."""

import json
import os
import shutil
import signal
import subprocess
import time
from dataclasses import replace
from xml.etree import ElementTree

from mpi4py import MPI

import numpy as np
import pytest
from support import (
    COARSE,
    ROOT,
    assert_same_results,
    command,
    elastic,
    mqlv,
    python,
    read_columns,
    rubber,
    twisted,
    write_case,
)

import mqlv_fem as mq
from mqlv_fem.study.model import Model
from mqlv_fem.study.output.checkpoint import Checkpoints, read_manifest

OFTEN = mq.Output(checkpoint_every=1e-9)
ONE = replace(
    twisted(rubber(), mq.Ramp(0.4, 1), mq.Time(4, tolerance=1e-3), force_z=-0.02), mesh=COARSE, output=OFTEN
)
LAYERS = [mq.Box([[-1, -1, low], [1, 1, high]]) for low, high in ((0, 0.004), (0.004, 0.01))]
TWO = replace(
    twisted(rubber(), mq.Ramp(0.2, 1), mq.Time(4, tolerance=3e-3), axisymmetric=False, radial="free"),
    materials=[rubber(region=LAYERS[0]), elastic(c1=6e3, region=LAYERS[1])],
    mesh=COARSE,
    output=OFTEN,
)

# Kills every rank outright, part of the way through a checkpoint.
KILLED = """
import os, sys
import mqlv_fem as mq
from mqlv_fem.study.output import checkpoint
write, save = checkpoint.Checkpoints.write, checkpoint.save_arrays
def doomed(self, stepper, *rest):
    if stepper.clock.time >= float(sys.argv[3]):
        checkpoint.save_arrays = lambda file, **arrays: (file.write_bytes(b"torn"), os.kill(os.getpid(), 9))
    write(self, stepper, *rest)
checkpoint.Checkpoints.write = doomed
mq.run(mq.load_case(sys.argv[1]), sys.argv[2], resume=sys.argv[4] != "0", progress=True)
"""


def history(folder):
    return read_columns(folder / "history.csv")


@pytest.mark.parametrize(
    ("case", "kills", "ranks"),
    [(ONE, {0: 1}, 1), (ONE, {0.5: 1, 2: 2}, None), (TWO, {0.5: 2, 2: 1}, 2)],
    ids=["before any checkpoint", "mid-ramp and mid-hold", "two materials"],
)
def test_killed_and_resumed(case, kills, ranks, tmp_path):
    """`kills` gives the times at which it is killed, and the ranks that it had until then."""
    file = write_case(tmp_path / "case.toml", case)
    for number, (when, before) in enumerate(kills.items()):
        killed = python(KILLED, file, tmp_path, when, number, ranks=before)
        assert killed.returncode != 0
        assert ("Resuming from" in killed.stdout) == bool(number)
        assert when <= history(tmp_path)["time"][-1] < 4
    if ranks:
        done = mqlv("run", file, "--out", tmp_path, "--resume", "-n", ranks)
        assert ("Resuming from" in done.stdout) == bool(when)
    else:
        mq.run(case, tmp_path, resume=True)
    assert_same_results(history(tmp_path), mq.run(case))
    entries = list(ElementTree.parse(tmp_path / "fields.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == [0, 1, 4]
    assert all((tmp_path / entry.get("file")).exists() for entry in entries)


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGINT, 1), (signal.SIGTERM, 1), (signal.SIGTERM, 2)])
def test_a_signal_ends_the_run_at_a_checkpoint(number, ranks, tmp_path):
    case = replace(
        twisted(rubber(), mq.Sine(0.2, 1), mq.Time(300, steps=np.arange(1, 9601) / 32)), mesh=COARSE
    )
    file = write_case(tmp_path / "case.toml", replace(case, output=mq.Output(checkpoint_every=1e6)))
    with subprocess.Popen(
        command("run", file, "--out", tmp_path, "-n", ranks), stderr=subprocess.PIPE, text=True
    ) as run:
        while not (tmp_path / "history.csv").exists() or len(history(tmp_path)["time"]) < 5:
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(number)
        assert "--resume" in run.communicate(timeout=120)[1]
    assert run.returncode != 0
    reached = history(tmp_path)["time"]
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "interrupted"
    shorter = replace(
        case, time=mq.Time(case.time.steps[len(reached) + 4], steps=case.time.steps[: len(reached) + 5])
    )
    resumed = mq.run(shorter, tmp_path, resume=True)
    np.testing.assert_array_equal(resumed["time"][: len(reached)], reached)
    assert_same_results(resumed, mq.run(shorter))


@pytest.fixture(scope="module")
def finished_once(tmp_path_factory):
    mq.run(replace(ONE, output=mq.Output()), folder := tmp_path_factory.mktemp("finished"))
    return folder


@pytest.fixture
def finished(finished_once, tmp_path):
    shutil.copytree(finished_once, tmp_path, dirs_exist_ok=True)


def test_a_finished_run_is_extended(finished, tmp_path):
    longer = replace(ONE, output=mq.Output(), time=mq.Time(9, tolerance=1e-3, report=[4]))
    assert_same_results(mq.run(longer, tmp_path, resume=True), mq.run(longer))
    assert_same_results(mq.load_results(tmp_path), mq.run(longer, tmp_path, resume=True), tolerance=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"materials": rubber(c2=2001)}, "material: c2 differs"),
        ({"mesh": mq.Mesh(refine=1)}, "mesh: refine differs"),
        ({"boundaries": twisted(rubber(), 0.1, ONE.time).boundaries}, "boundary 2: .* differs"),
        ({"time": mq.Time(1)}, "already at 4 s"),
    ],
)
def test_a_changed_case_is_refused(changes, message, finished, tmp_path):
    before = (tmp_path / "history.csv").read_bytes()
    with pytest.raises(mq.InputError, match=message):
        mq.run(replace(ONE, **changes), tmp_path, resume=True)
    assert (tmp_path / "history.csv").read_bytes() == before


def test_a_new_run_keeps_earlier_results_aside(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    torques = [
        mq.run(replace(twisted(elastic(), angle, mq.Time(1)), mesh=COARSE), tmp_path)["top.moment_z"][-1]
        for angle in (0.1, 0.2, 0.3)
    ]
    folders = [tmp_path / "earlier-1", tmp_path / "earlier-2", tmp_path]
    assert [mq.load_results(folder)["top.moment_z"][-1] for folder in folders] == torques
    assert str(tmp_path / "earlier-2") in capsys.readouterr().out
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_leaves_the_last_checkpoint_good(tmp_path, monkeypatch):
    calls, fsync = [], os.fsync

    def fills_up(handle):
        calls.append(handle)
        if len(calls) > 20:
            raise OSError(28, "No space left on device")
        fsync(handle)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fills_up)
        with pytest.raises(mq.SolveError, match="No space left"):
            mq.run(ONE, tmp_path)
    assert 0 < json.loads((tmp_path / "checkpoint" / "manifest.json").read_text())["clock"]["time"] < 1
    assert_same_results(mq.run(replace(ONE, output=mq.Output()), tmp_path, resume=True), mq.run(ONE))


def test_a_damaged_checkpoint_is_refused(finished, tmp_path):
    file = next(tmp_path.glob("checkpoint/state-*/rank-0.npz"))
    file.write_bytes(file.read_bytes()[:1000])
    with pytest.raises(mq.InputError, match="damaged"):
        mq.run(ONE, tmp_path, resume=True)


def test_what_was_stored_in_format_1_still_opens(tmp_path):
    """tests/stored/format-1 is never to be made again: it stands for users' own files."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-1", tmp_path / "run")
    case, stored = mq.load_case(folder / "case.toml"), mq.load_results(folder)
    assert stored["time"][-1] == 1
    longer = replace(case, time=mq.Time(3, steps=[0.5, 1, 2, 3]))
    # The unbroken run is on the stored mesh, which need not be today's default.
    checkpoints = Checkpoints(folder / "checkpoint")
    checkpoints.manifest = read_manifest(checkpoints.folder, longer)
    model = Model(longer, MPI.COMM_SELF, stored=checkpoints.tagged_mesh(longer))
    unbroken, resumed = np.transpose(list(model.rows(model.stepper()))), mq.run(longer, folder, resume=True)
    assert_same_results(resumed, dict(zip(resumed, unbroken, strict=True)))
    assert not any(known["enforced"] for known in read_manifest(checkpoints.folder, longer)["contact"])


@pytest.mark.parametrize("version", [2, 3])
def test_what_was_stored_in_a_later_format_goes_on_sticking(version, tmp_path):
    """These are never to be made again either."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / f"format-{version}", tmp_path / "run")
    longer = replace(mq.load_case(folder / "case.toml"), time=mq.Time(3, 0.1, steps=[0.5, 1, 2, 3]))
    assert_same_results(mq.run(longer, folder, resume=True), mq.run(longer), 1e-5)
