"""`designer export`: a result's controller for MATLAB, numpy or C."""

import io
import os
from pathlib import Path

import numpy as np
import scipy.io

from designer.errors import InputError, ReadError, quoted, suggestion
from designer.files.units import quantity
from designer.results import publishing
from designer.results.c_source import c_source
from designer.results.plain import Record
from designer.results.record import succeeded
from designer.results.result import controller_in, read_record
from plants.simulation import sampled
from plants.system import System

FORMATS = ("mat", "npz", "c")
METHODS = ("tustin", "zoh")


def export_controller(
    result: str, to: str, dt: str | None, method: str, out: Path | None, force: bool
) -> tuple[Path, list[str]]:
    """The path written, and warnings."""
    to, method = to.lower().lstrip("."), method.lower()
    for option, given, choices in (("--to", to, FORMATS), ("--method", method, METHODS)):
        if given not in choices:
            raise InputError.at(option, "", f"{quoted(given)} is not known; {suggestion(given, choices)}")
    record = read_record(result)
    if "controller" not in record:
        raise InputError.at(result, "controller", f"this result has none to export (its status is {record['status']})")
    designed = controller_in(record)
    controller = _at_sample_time(designed, dt, method, to == "c")
    data = c_source(controller, record).encode() if to == "c" else _arrays(controller, record, to)
    beside = Path(result) if os.path.isdir(result) else Path(result).parent
    path = (out or beside) / f"controller.{to}" if out is None or out.is_dir() or not out.suffix else out
    if path.exists() and not force and not _is_export(path, out is None, data):
        raise InputError.at(path, "", "it exists already; name another file with --out, or add --force")
    publishing.write({path: data})
    warnings = [] if succeeded(record) else [f"the result's status is {record['status']}; read its message before use"]
    if designed.dt is None and controller.dt is not None:
        fastest = np.abs(designed.poles()).max(initial=0.0)
        if fastest * controller.dt > 1:
            warnings.append(f"the controller has a pole at {fastest:.3g} rad/s, too fast for this sample time")
        warnings.append("the goals were verified in continuous time; sampling adds a delay that they do not include")
    return path, warnings


def _is_export(path: Path, by_default: bool, data: bytes) -> bool:
    """An earlier export beside its result may be replaced, and so may a copy of this one."""
    try:
        held = path.read_bytes()
    except OSError:
        return False
    return held == data or (by_default and (b"exported by designer" in held[:2000] or b"exported_by" in held))


def _at_sample_time(controller: System, text: str | None, method: str, needed: bool) -> System:
    if text is None:
        if needed and controller.dt is None and controller.order:
            raise InputError.at(
                "--dt", "", "this controller has states in continuous time; give a sample time, as in --dt 0.001"
            )
        return controller
    try:
        dt = quantity(text, "s")
    except ReadError as error:
        raise InputError.at("--dt", "", str(error)) from None
    if not dt > 0:
        raise InputError.at("--dt", "", "the sample time must be positive")
    if controller.dt is not None:
        if not np.isclose(dt, controller.dt, rtol=1e-9, atol=0):
            raise InputError.at("--dt", "", f"the controller was designed for {controller.dt:g} s; leave --dt out")
        return controller
    with np.errstate(all="ignore"):
        try:
            discrete = _discretised(controller, dt, method)
            if np.isfinite(discrete.matrix).all():
                return discrete
        except np.linalg.LinAlgError:
            pass
    raise InputError.at("--dt", "", "the controller cannot be sampled this slowly; choose a shorter time")


def _discretised(s: System, dt: float, method: str) -> System:
    if not s.order:
        return System(s.A, s.B, s.C, s.D, dt)
    if method == "zoh":
        return System(*sampled(s, dt)[:2], s.C, s.D, dt)
    W = np.linalg.inv(np.eye(s.order) - s.A * dt / 2)
    return System(2 * W - np.eye(s.order), W @ s.B * dt, s.C @ W, s.D + s.C @ W @ s.B * dt / 2, dt)


def _arrays(controller: System, record: Record, to: str) -> bytes:
    """`dt` is zero in continuous time, as in MATLAB and python-control."""
    names = {key: np.array(record["controller"][key], object if to == "mat" else str) for key in ("inputs", "outputs")}
    arrays: Record = {name: getattr(controller, name) for name in "ABCD"} | names
    arrays |= {"dt": controller.dt or 0.0, "exported_by": "designer"}
    stream = io.BytesIO()
    if to == "mat":
        scipy.io.savemat(stream, arrays)
    else:
        np.savez(stream, **arrays)
    return stream.getvalue()
