"""Frames with random geometry, sections and loads."""

from dataclasses import dataclass, replace

import numpy as np

from sfem import Load, Member, Model, Response, Section

FORCES = {2: ("fx", "fy", "mz"), 3: ("fx", "fy", "fz", "mx", "my", "mz")}
MOTIONS = {2: ("ux", "uy", "rz"), 3: ("ux", "uy", "uz", "rx", "ry", "rz")}


@dataclass(frozen=True)
class RandomFrame:
    """The first two nodes are fixed. A tree of rigid members makes it stable; further members close loops."""

    points: np.ndarray
    links: np.ndarray
    E: np.ndarray
    sections: np.ndarray  # A, Iy, Iz, J
    local_z: np.ndarray
    nodal: np.ndarray
    distributed: np.ndarray  # in local axes
    hinged: np.ndarray  # at the end

    @classmethod
    def of(cls, seed, dimension, hinges=True):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(4, 8))
        points = rng.permutation(np.indices((3,) * dimension).reshape(dimension, -1).T)[:count] * 3.0
        tree = [(int(rng.integers(node)), node) for node in range(1, count)]
        links = np.array([*tree, *(rng.choice(count, 2, replace=False) for _ in range(3))])
        members = len(links)
        return cls(
            points + rng.uniform(-1, 1, points.shape),
            links,
            rng.uniform(1e8, 3e8, members),
            rng.uniform(0.5, 2, (members, 4)) * [1e-2, 1e-4, 1e-4, 1e-4],
            rng.normal(size=(members, 3)),
            rng.normal(size=(count, len(FORCES[dimension]))) * 10,
            rng.normal(size=(members, dimension)),
            (np.arange(members) >= len(tree)) & (rng.random(members) < 0.6 * hinges),
        )

    @property
    def dimension(self):
        return self.points.shape[1]

    def with_(self, **changes):
        return replace(self, **changes)

    def model(self, divisions=1, order=None):
        in_3d = self.dimension == 3
        members = [
            Member(
                tuple(map(int, self.links[k])),
                name=f"m{k}",
                E=self.E[k],
                nu=0.3,
                section=Section(A=A, Iy=Iy, Iz=Iz, J=J) if in_3d else Section(A=A, I=Iz),
                local_z=tuple(self.local_z[k]) if in_3d else None,
                hinges=["end"] * int(self.hinged[k]),
                divisions=divisions,
            )
            for k, (A, Iy, Iz, J) in enumerate(self.sections)
        ]
        loads = [Load(node=n, **dict(zip(FORCES[self.dimension], f, strict=True))) for n, f in enumerate(self.nodal)]
        loads += [
            Load(member=f"m{k}", axes="local", **dict(zip(("qx", "qy", "qz"), q, strict=False)))
            for k, q in enumerate(self.distributed)
        ]
        nodes = list(enumerate(map(tuple, self.points)))
        if order is not None:
            nodes, members = (list(order.permutation(np.array(items, dtype=object))) for items in (nodes, members))
        return Model(
            f"frame{self.dimension}d",
            nodes=dict(map(tuple, nodes)),
            members=members,
            supports={0: "fixed", 1: "fixed"},
            loads=loads,
        )

    def responses(self):
        """All displacements, then all reactions."""
        motions, forces = MOTIONS[self.dimension], FORCES[self.dimension]
        found = {
            f"{c}{n}": Response("displacement", node=n, component=c) for n in range(len(self.points)) for c in motions
        }
        return found | {f"{c}{n}": Response("reaction", node=n, component=c) for n in range(2) for c in forces}
