"""The C code as an FMI 2.0 co-simulation unit: its description, its sources, and a binary for this machine."""

import hashlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from designer import __version__
from designer.results.plain import Record

_SYSTEMS = {"linux": ("linux", "so"), "darwin": ("darwin", "dylib"), "win32": ("win", "dll")}
_COMPILERS = ("cc", "gcc", "clang")
_PATIENCE = 120  # seconds, for the compiler
_STEPS_IN_A_SAMPLE = 10  # as suggested to the importer; an output appears one such step late
_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_UNIT_SPELLING = str.maketrans({"²": "2", "³": "3", "·": ".", "*": ".", "^": ""})


class _NoBinary(Exception):
    """Says why."""


def fmu_file(code: str, record: Record, dt: float, stem: str) -> tuple[bytes, str | None]:
    """And why it has no binary, if it has none. `code` is the controller's C file, and `stem` names the unit."""
    name = re.sub(r"^(?![A-Za-z])", "fmu_", re.sub(r"[^A-Za-z0-9]", "_", stem))
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256((name + code).encode()).digest()[:16])}}}"
    unit, types = (resources.files(__package__).joinpath(one).read_text("utf-8") for one in ("unit.c", "unit_types.h"))
    sources = {
        f"{name}.c": unit.replace("@NAME@", name).replace("@GUID@", guid),
        f"{name}_law.h": code,
        f"{name}_types.h": types,
    }
    files = {"modelDescription.xml": _description(record, dt, name, guid)}
    files |= {f"sources/{own}": text.encode() for own, text in sources.items()}
    try:
        return _zipped(files | _binary(sources, name)), None
    except _NoBinary as reason:
        return _zipped(files), str(reason)


def _text(value: object) -> str:
    return _NOT_XML.sub(" ", str(value))


def _variables(table: Record) -> list[tuple[str, str, str]]:
    """(name, causality, unit), with no name twice: an estimator may read a signal and estimate it too."""
    found: dict[str, tuple[str, str, str]] = {}
    for side in ("input", "output"):
        units = [*table.get(f"{side}_units", ()), *[""] * len(table[f"{side}s"])]
        for given, unit in zip(table[f"{side}s"], units):
            name = _text(given).strip() or side
            while name in found:
                name += f"_{side}"
            found[name] = name, side, _text(unit).translate(_UNIT_SPELLING).strip()
    return list(found.values())


def _description(record: Record, dt: float, name: str, guid: str) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description=_text(record.get("title", "")),
        generationTool=f"designer {__version__}",
        variableNamingConvention="flat",
    )
    abilities = (
        "canHandleVariableCommunicationStepSize",
        "canNotUseMemoryManagementFunctions",
        "canGetAndSetFMUstate",
        "canSerializeFMUstate",
    )
    kind = SubElement(root, "CoSimulation", {"modelIdentifier": name} | dict.fromkeys(abilities, "true"))
    SubElement(SubElement(kind, "SourceFiles"), "File", name=f"{name}.c")
    variables = _variables(record["controller"])
    if units := sorted({unit for *_, unit in variables if unit}):
        SubElement(root, "UnitDefinitions").extend([Element("Unit", name=unit) for unit in units])
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=f"{dt / _STEPS_IN_A_SAMPLE:.15g}")
    listed, outputs = SubElement(root, "ModelVariables"), SubElement(SubElement(root, "ModelStructure"), "Outputs")
    for index, (own, side, unit) in enumerate(variables):
        variable = SubElement(listed, "ScalarVariable", name=own, valueReference=str(index), causality=side)
        SubElement(variable, "Real", {"start": "0"} | ({"unit": unit} if unit else {}))
        if side == "output":
            variable.attrib |= {"variability": "discrete", "initial": "exact"}
            SubElement(outputs, "Unknown", index=str(index + 1), dependencies="")
    indent(root)
    return tostring(root, "UTF-8", xml_declaration=True)


def _compiler() -> list[str]:
    if named := os.environ.get("CC", "").strip():
        return [named] if shutil.which(named) else shlex.split(named)
    if found := next(filter(None, map(shutil.which, _COMPILERS)), None):
        return [found]
    raise _NoBinary("no C compiler was found")


def _binary(sources: Mapping[str, str], name: str) -> dict[str, bytes]:
    if sys.platform not in _SYSTEMS:
        raise _NoBinary(f"FMI 2.0 has no binaries for {sys.platform}")
    system, suffix = _SYSTEMS[sys.platform]
    options = ["-std=c99", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-DUNIT_WITHOUT_FMI_HEADERS"]
    try:
        with tempfile.TemporaryDirectory() as folder:
            for own, text in sources.items():
                Path(folder, own).write_text(text, "utf-8")
            library = Path(folder, f"{name}.{suffix}")
            command = [*_compiler(), *options, str(Path(folder, f"{name}.c")), "-o", str(library)]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_PATIENCE)
            if done.returncode:
                raise _NoBinary(f"the C compiler failed ({done.stderr.strip().partition(chr(10))[0] or 'silently'})")
            return {f"binaries/{system}{64 if sys.maxsize > 2**32 else 32}/{library.name}": library.read_bytes()}
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        raise _NoBinary(f"the C compiler could not be run ({error})") from None


def _zipped(files: Mapping[str, bytes]) -> bytes:
    """With no dates, so that the same controller gives the same file."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.comment = b"exported_by designer"
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()
