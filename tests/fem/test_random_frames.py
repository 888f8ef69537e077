"""What must hold for any frame."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tests.fem.building import solve
from tests.fem.random_frames import FORCES, RandomFrame
from tests.peers import require_module

frames = st.builds(RandomFrame.of, st.integers(0, 10**6), st.sampled_from([2, 3]))
seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)


def results(frame, **keys):
    """Displacements and reactions, a row per node."""
    values = np.array(list(solve(frame.model(**keys), **frame.responses()).values())).reshape(
        -1, len(FORCES[frame.dimension])
    )
    return values[:-2], values[-2:]


def assert_same(got, wanted, tolerance=1e-8):
    for ours, theirs in zip(got, wanted, strict=True):
        assert np.abs(ours - theirs).max() <= tolerance * np.abs(theirs).max()


def in_space(rows):
    """Forces and moments, of three components each."""
    return np.split(rows if rows.shape[1] == 6 else np.insert(rows, [2, 2, 2], 0.0, axis=1), 2, axis=1)


@seeded
@given(frames)
def test_reactions_balance_the_loads(frame):
    points = np.pad(frame.points, ((0, 0), (0, 3 - frame.dimension)))
    spans = np.diff(points[frame.links], axis=1)[:, 0]
    lengths = np.linalg.norm(spans, axis=1, keepdims=True)
    y = np.cross(frame.local_z if frame.dimension == 3 else [0, 0, 1], spans)
    x, y = spans / lengths, y / np.linalg.norm(y, axis=1, keepdims=True)
    along = lengths * sum(
        q[:, None] * axis for q, axis in zip(frame.distributed.T, (x, y, np.cross(x, y)), strict=False)
    )
    forces, moments = in_space(np.vstack([frame.nodal, results(frame)[1]]))
    forces, places = np.vstack([forces, along]), np.vstack([points, points[:2], points[frame.links].mean(axis=1)])
    assert forces.sum(axis=0) == pytest.approx(np.zeros(3), abs=1e-7)
    assert moments.sum(axis=0) + np.cross(places, forces).sum(axis=0) == pytest.approx(np.zeros(3), abs=1e-6)


@seeded
@given(frames, st.floats(0.1, 6))
def test_turning_a_frame_turns_its_results(frame, angle):
    turn = Rotation.from_rotvec(angle * np.array([0.6, 0.48, 0.64] if frame.dimension == 3 else [0, 0, 1])).as_matrix()
    both = np.kron(np.eye(2), turn) if frame.dimension == 3 else turn
    points = frame.points @ turn[: frame.dimension, : frame.dimension].T + 100
    turned = frame.with_(points=points, local_z=frame.local_z @ turn.T, nodal=frame.nodal @ both.T)
    assert_same(results(turned), [part @ both.T for part in results(frame)])


@seeded
@given(frames)
def test_numbering_and_division_do_not_matter(frame):
    assert_same(results(frame, divisions=3, order=np.random.default_rng(1)), results(frame))


@seeded
@given(frames)
def test_units_do_not_matter(frame):
    """From kN and m to N and mm."""
    is_moment = np.array([name[0] == "m" for name in FORCES[frame.dimension]])
    loads = np.where(is_moment, 1e6, 1e3)
    sections = frame.sections * [1e6, 1e12, 1e12, 1e12]
    motions, reactions = results(
        frame.with_(points=frame.points * 1e3, E=frame.E * 1e-3, sections=sections, nodal=frame.nodal * loads)
    )
    assert_same([motions / np.where(is_moment, 1, 1e3), reactions / loads], results(frame))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_against_opensees(dimension, seed):
    require_module("openseespy.opensees")
    import openseespy.opensees as ops

    frame, width = RandomFrame.of(seed, dimension), len(FORCES[dimension])
    ops.wipe()
    ops.model("basic", "-ndm", dimension, "-ndf", width)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for node, (point, load) in enumerate(zip(frame.points.tolist(), frame.nodal.tolist(), strict=True), 1):
        ops.node(node, *point)
        ops.load(node, *load)
    for node in (1, 2):
        ops.fix(node, *[1] * width)
    for k, (A, Iy, Iz, J) in enumerate(frame.sections.tolist()):
        E, q, release = float(frame.E[k]), frame.distributed[k].tolist(), 2 * int(frame.hinged[k])
        ops.geomTransf("Linear", k + 1, *(frame.local_z[k].tolist() if dimension == 3 else ()))
        values = (A, E, Iz, k + 1, "-release", release)
        if dimension == 3:
            values = (A, E, E / 2.6, J, Iy, Iz, k + 1, "-releasez", release, "-releasey", release)
        ops.element("elasticBeamColumn", k + 1, *(frame.links[k] + 1).tolist(), *values)
        ops.eleLoad("-ele", k + 1, "-type", "-beamUniform", *q[1:], q[0])
    for command, *choice in (
        (ops.system, "BandSPD"),
        (ops.numberer, "RCM"),
        (ops.constraints, "Plain"),
        (ops.integrator, "LoadControl", 1.0),
        (ops.algorithm, "Linear"),
        (ops.analysis, "Static"),
    ):
        command(*choice)
    assert ops.analyze(1) == 0
    ops.reactions()
    motions = np.array([ops.nodeDisp(node + 1) for node in range(len(frame.points))])
    assert_same(results(frame), [motions, np.array([ops.nodeReaction(node) for node in (1, 2)])])
