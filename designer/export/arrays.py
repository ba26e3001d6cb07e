"""A control law as a .mat or .npz file."""

import io

import numpy as np
import scipy.io

from designer.export.law import Law
from designer.results.plain import Record
from designer.results.schedule import matrices_of
from designer.schedule import Schedule


def arrays_file(law: Law, schedule: Schedule | None, record: Record, to: str) -> bytes:
    """`dt` is zero in continuous time, as in MATLAB and python-control."""
    s = law.system
    names = {key: np.array(record["controller"][key], object if to == "mat" else str) for key in ("inputs", "outputs")}
    arrays: Record = {name: getattr(s, name) for name in "ABCD"} | names
    arrays |= {"dt": s.dt or 0.0, "exported_by": "designer"}
    further = {"limit": law.limit, "rate_limit": law.rate_limit}
    if law.unwinding is not None:
        further |= {"anti_windup": law.unwinding[: s.order], "anti_windup_integrals": law.unwinding[s.order :]}
    arrays |= {name: M for name, M in further.items() if M is not None and M.size}
    if schedule is not None:
        arrays |= {f"schedule_{name}": M for name, M in matrices_of(schedule).items()}
        arrays["schedule_parameters"] = np.array([axis.name for axis in schedule.axes], object if to == "mat" else str)
        arrays["schedule_ranges"] = np.array([[axis.low, axis.high] for axis in schedule.axes])
        arrays["schedule_skews"] = np.array([axis.skew for axis in schedule.axes])
    stream = io.BytesIO()
    if to == "mat":
        scipy.io.savemat(stream, arrays)
    else:
        np.savez(stream, **arrays)
    return stream.getvalue()
