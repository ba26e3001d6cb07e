"""The open loop as one goal sees it, in the textbook's letters."""

from dataclasses import dataclass, replace

import numpy as np

from plants.system import Array, System


@dataclass(frozen=True)
class Channel:
    """A system with inputs (w, u) and outputs (z, y); `nw` and `nz` count w and z."""

    system: System
    nw: int
    nz: int

    A = property(lambda self: self.system.A)
    Bw = property(lambda self: self.system.B[:, : self.nw])
    Bu = property(lambda self: self.system.B[:, self.nw :])
    Cz = property(lambda self: self.system.C[: self.nz])
    Cy = property(lambda self: self.system.C[self.nz :])
    Dzw = property(lambda self: self.system.D[: self.nz, : self.nw])
    Dzu = property(lambda self: self.system.D[: self.nz, self.nw :])
    Dyw = property(lambda self: self.system.D[self.nz :, : self.nw])
    Dyu = property(lambda self: self.system.D[self.nz :, self.nw :])

    def scaled(
        self, w: float | Array = 1.0, u: float | Array = 1.0, z: float | Array = 1.0, y: float | Array = 1.0
    ) -> "Channel":
        """With the matrices' columns for w and u, and their rows for z and y, multiplied by these."""
        rows, columns = self.system.D.shape
        outputs = np.append(np.broadcast_to(z, self.nz), np.broadcast_to(y, rows - self.nz))
        inputs = np.append(np.broadcast_to(w, self.nw), np.broadcast_to(u, columns - self.nw))
        return replace(self, system=self.system.weighted(outputs, inputs))

    def with_outputs(self, C: Array, Du: Array) -> "Channel":
        """With further rows of z."""
        s, D = self.system, np.hstack([np.zeros((len(C), self.nw)), Du])
        wider = replace(s, C=np.insert(s.C, self.nz, C, axis=0), D=np.insert(s.D, self.nz, D, axis=0))
        return Channel(wider, self.nw, self.nz + len(C))

    def with_inputs(self, B: Array, Dy: Array) -> "Channel":
        """With further columns of w."""
        return self.dual().with_outputs(B.T, Dy.T).dual()

    def dual(self) -> "Channel":
        return Channel(self.system.dual(), self.nz, self.nw)
