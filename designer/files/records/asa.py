"""Mexico's standard acceleration file, ASA 2.0: a header in Spanish with a value for each channel, then columns."""

import re
from collections.abc import Sequence

from designer.errors import ReadError
from designer.files.records.channel import Channel, Peak
from designer.files.records.fields import block, field_width, optional, positive, starts, stated

NAME = "ASA"


def recognises(head: str) -> bool:
    return optional("^ARCHIVO ESTANDAR DE ACELERACION", head) is not None


def channels(lines: Sequence[str]) -> list[Channel]:
    if len(rules := starts(r"-{9}\+", lines)) < 2:
        raise ReadError("its table of accelerations has no heading; the file is damaged, so fetch it again")
    header = "\n".join(lines[: rules[-1]])

    def each(key: str) -> list[str]:
        """From the line for channels 1 to 6, and that for 7 to 12."""
        listed = re.findall(rf"^{key}[^:\n]*: *(/.*)", header, re.MULTILINE)
        return [part.strip() for line in listed for part in line.split("/") if part.strip()]

    names, steps = each("ORIENTACION"), each("INTERVALO DE MUESTREO")
    counts, peaks = each(r"NUM\. TOTAL DE MUESTRAS"), each(r"ACEL\. MAX\. *\(Gal\)")
    fortran = stated(r"^FORMATO DATOS.*:(.*)", header, "the format of its numbers")[1]
    values = block(lines, rules[-1] + 1, None, field_width(fortran, 10))
    if not names or len(steps) != len(names) or len(counts) != len(names) or len(values) % len(names):
        raise ReadError("its header and its columns disagree on the channels; the file is damaged, so fetch it again")
    unit = stated(r"^UNIDADES DE LOS DATOS *: *(\S+)", header, "the units")[1]
    return [
        Channel(
            values[index :: len(names)],
            (name,),
            {"its header": positive(steps[index], "the time step")},
            unit,
            round(positive(counts[index], "the number of points")),
            (Peak.written(peaks[index], "gal"),) if len(peaks) == len(names) else (),
        )
        for index, name in enumerate(names)
    ]
