"""When the force on a confined porous body has no bound."""

from types import SimpleNamespace

import mqlv_fem as mq
from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.solver.sudden_drainage import is_bounded, unbounded_spans


def test_a_moment_is_judged_by_the_jumps_just_before_it():
    piston = mq.Plate("top", z=mq.Points([(1, 0), (1, -1e-5), (5, -1e-5), (5, -2e-5), (7, -3e-5)]))
    problem = SimpleNamespace(
        drains=SimpleNamespace(faces=SimpleNamespace(confined=True), layer_time=1.0),
        load_history=LoadHistory([piston], 1e-3),
        case=SimpleNamespace(time=mq.Time(10)),
    )
    times = [0, 0.9, 1, 1.4, 1.5, 5, 5.4, 6, 7]
    wanted = [True, True, False, False, True, False, False, True, True]
    assert is_bounded(problem, times).tolist() == [bool(is_bounded(problem, t)) for t in times] == wanted
    assert unbounded_spans(problem) == [(1, 1.5), (5, 5.5)]
    assert unbounded_spans(problem, 5.2, 5.2) == [(5, 5.5)]
