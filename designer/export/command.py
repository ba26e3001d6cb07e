"""`designer export`: a result's controller for MATLAB, numpy, C or an FMI tool."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from designer.errors import InputError, ReadError, quoted, suggestion
from designer.export.arrays import arrays_file
from designer.export.c_source import c_source
from designer.export.check import Findings, check
from designer.export.fmu import fmu_file
from designer.export.law import METHODS, Law, law_in, sampled_law, winds_up
from designer.export.precision import PRECISIONS, SPOILT, in_single, rounding_error
from designer.export.scheduled import as_stored, scheduled_source, with_parameters
from designer.files.units import quantity
from designer.results import publishing
from designer.results.plain import Record
from designer.results.record import succeeded
from designer.results.result import read_record
from designer.results.schedule import schedule_in
from designer.schedule import Schedule

FORMATS = ("mat", "npz", "c", "fmu")
_CODE = ("c", "fmu")


@dataclass(frozen=True)
class Request:
    """The command's options, as they were typed."""

    to: str
    dt: str | None
    delay: str | None
    method: str
    precision: str
    out: Path | None
    force: bool


def export_controller(result: str, request: Request) -> tuple[Path, Findings]:
    """The path written, and what the user should know."""
    request = _understood(request)
    dt, delay = _seconds("--dt", request.dt), _seconds("--delay", request.delay)
    record = read_record(result)
    if "controller" not in record:
        raise InputError.at(result, "controller", f"this result has none to export (its status is {record['status']})")
    try:
        designed, schedule = law_in(record), schedule_in(record)
    except ReadError as error:
        raise InputError.at(result, "controller", str(error)) from None
    if schedule is not None and schedule.order and schedule.dt is None:
        _check_scheduled(request, dt)
    law, single = _at_sample_time(designed, dt, request), request.precision == "single"
    try:
        stored = in_single(law) if single else law
        schedule = as_stored(schedule, single) if schedule and request.to in _CODE else schedule
    except ReadError as error:
        raise InputError.at("--precision", "", str(error)) from None
    found = check(record, stored.system, request.method, delay, request.to in _CODE, schedule)
    found.warnings += _cautions(record, designed, law, found.slowest, single)
    if "semi_active" in record:
        found.warnings.append(
            "the output is the force that is wished for, and the check is of the linear loop; "
            "the damper's own law must turn that force into its setting"
        )
    elif law.saturates and found.checked:
        found.notes.append("the check is of the linear loop, without the limits")
    beside, out = Path(result) if os.path.isdir(result) else Path(result).parent, request.out
    path = (out or beside) / f"controller.{request.to}" if out is None or out.is_dir() or not out.suffix else out
    data = _content(stored, schedule, record, request, path, found)
    if path.exists() and not request.force and not _is_export(path, out is None, data):
        raise InputError.at(path, "", "it exists already; name another file with --out, or add --force")
    publishing.write({path: data})
    return path, found


def _understood(request: Request) -> Request:
    to, method, precision = request.to.lower().lstrip("."), request.method.lower(), request.precision.lower()
    for option, given, choices in (
        ("--to", to, FORMATS),
        ("--method", method, METHODS),
        ("--precision", precision, PRECISIONS),
    ):
        if given not in choices:
            raise InputError.at(option, "", f"{quoted(given)} is not known; {suggestion(given, choices)}")
    if precision == "single" and to not in _CODE:
        raise InputError.at("--precision", "", "it applies to --to c and --to fmu; leave it out")
    return replace(request, to=to, method=method, precision=precision)


def _check_scheduled(request: Request, dt: float | None) -> None:
    """A schedule with states in continuous time is sampled as it runs."""
    if request.method != "tustin":
        raise InputError.at("--method", "", "a schedule is sampled by Tustin's rule; leave it out")
    if dt is not None and request.to not in _CODE:
        raise InputError.at("--dt", "", "a sampled schedule has no arrays; leave --dt out, or use --to c or --to fmu")


def _seconds(option: str, text: str | None) -> float | None:
    try:
        seconds = None if text is None else quantity(text, "s")
    except ReadError as error:
        raise InputError.at(option, "", str(error)) from None
    if seconds is not None and option == "--dt" and not seconds > 0:
        raise InputError.at(option, "", "the sample time must be positive")
    if seconds is not None and seconds < 0:
        raise InputError.at(option, "", "the delay must be zero or positive")
    return seconds


def _at_sample_time(law: Law, dt: float | None, request: Request) -> Law:
    if (own := law.system.dt) is not None:
        if dt is not None and not np.isclose(dt, own, rtol=1e-9, atol=0):
            raise InputError.at("--dt", "", f"the controller was designed for {own:g} s; leave --dt out")
        return law
    if dt is None:
        if request.to == "fmu" or (request.to == "c" and law.has_memory):
            need = "this controller has states in continuous time" if law.has_memory else "an FMU samples its inputs"
            raise InputError.at("--dt", "", f"{need}; give a sample time, as in --dt 0.001")
        return law
    try:
        return sampled_law(law, dt, request.method)
    except np.linalg.LinAlgError:
        raise InputError.at("--dt", "", "the controller cannot be sampled this slowly; choose a shorter time") from None


def _cautions(record: Record, designed: Law, law: Law, slowest: float | None, single: bool) -> list[str]:
    """About the law by itself, whatever the loop."""
    warnings = [] if succeeded(record) else [f"the result's status is {record['status']}; read its message before use"]
    if designed.system.dt is None and law.system.dt is not None:
        fastest = np.abs(designed.system.poles()).max(initial=0.0)
        if fastest * law.system.dt > 1 and slowest is None:
            warnings.append(f"the controller has a pole at {fastest:.3g} rad/s, too fast for this sample time")
        if law.unwinding is not None and winds_up(law) and not winds_up(designed):
            warnings.append("the anti-windup is unstable at this sample time; choose a shorter one")
    if "measured_force" in record["controller"]:
        warnings.append(
            "the input for the measured force is not exported, though the simulations had it; add "
            "controller.measured_force.E times (measured - commanded force) to the state equation yourself"
        )
    error, frequency = rounding_error(law.system, slowest) if single else (0.0, 0.0)
    if error > SPOILT:
        size = f"{error:.0%}" if error < 1 else "more than its own size"
        warnings.append(
            f"single precision spoils this controller: rounding can change its response near {frequency:.2g} rad/s "
            f"by {size}; use double precision, or a longer sample time"
        )
    return warnings


def _content(
    law: Law, schedule: Schedule | None, record: Record, request: Request, path: Path, found: Findings
) -> bytes:
    if request.to not in _CODE:
        if schedule is not None:
            found.notes.append(
                "A, B, C and D are for the nominal values; the arrays schedule_* hold the whole schedule"
            )
        return arrays_file(law, schedule, record, request.to)
    remarks = [*(f"warning: {warning}" for warning in found.warnings), *found.notes]
    if schedule is None:
        code = c_source(law, record, request.precision == "single", remarks)
    else:
        record = with_parameters(record, schedule)
        code = scheduled_source(schedule, law, record, request.precision == "single", remarks)
    if request.to == "c":
        return code.encode()
    assert law.system.dt is not None
    data, lack = fmu_file(code, record, law.system.dt, path.stem)
    if lack:
        found.warnings.append(
            f"the FMU holds sources but no binary, as {lack}. Let the importing tool compile it, or install a C "
            "compiler (or name one in CC) and export again"
        )
    found.notes.append("an FMU's output is one communication step late: keep that step short, or check it with --delay")
    return data


def _is_export(path: Path, by_default: bool, data: bytes) -> bool:
    """An earlier export beside its result may be replaced, and so may a copy of this one."""
    try:
        held = path.read_bytes()
    except OSError:
        return False
    return held == data or (by_default and (b"exported by designer" in held[:2000] or b"exported_by" in held))
