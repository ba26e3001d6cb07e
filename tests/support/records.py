"""Small records in each agency's layout, written from the formats' descriptions. All hold the same three motions."""

import numpy as np

STEP, COUNT = 0.01, 200
TIMES = STEP * np.arange(COUNT)
# In gal. The first is large enough to fill its fields, so that neighbours touch.
MOTIONS = np.round([-1200 * np.sin(7 * TIMES), 90 * np.cos(11 * TIMES) - 20, 30 * np.sin(23 * TIMES)], 1)


def wrapped(values, across, form):
    return "".join("".join(form % v for v in values[i : i + across]) + "\n" for i in range(0, len(values), across))


def columns(*series, mark=",", form="%.15g"):
    return "".join(mark.join(form % value for value in row) + "\n" for row in zip(*series))


def peak(motion):
    return motion[np.abs(motion).argmax()]


def knet(direction="E-W"):
    motion = MOTIONS[0] - MOTIONS[0].mean()
    header = {
        "Origin Time": "2020/01/02 03:04:00",
        **dict.fromkeys(("Lat.", "Long.", "Depth. (km)", "Mag."), "6.0"),
        "Station Code": "TST001",
        **dict.fromkeys(("Station Lat.", "Station Long.", "Station Height(m)"), "40"),
        "Record Time": "2020/01/02 03:04:05",
        "Sampling Freq(Hz)": "100Hz",
        "Duration Time(s)": "2",
        "Dir.": direction,
        "Scale Factor": "2000(gal)/8000000",
        "Max. Acc. (gal)": f"{abs(peak(motion)):.3f}",
        "Last Correction": "2020/01/02 03:04:05",
        "Memo.": "",
    }
    counts = np.round(4000 * MOTIONS[0]) - 12345
    return "".join(f"{key:18}{value}\n" for key, value in header.items()) + wrapped(counts, 8, "%8d ")


def esm(kind="ACCELERATION"):
    header = "EVENT_NAME: TEST\nSTATION_ELEVATION_M: 5\nVS30_M/S: \nSAMPLING_INTERVAL_S: 0.010000\nNDATA: 200\n"
    header += f"STREAM: HNE\nUNITS: cm/s^2\nFULL_SCALE_G: 2\nPGA_CM/S^2: {peak(MOTIONS[0])}\nTIME_PGA_S: 0.22\n"
    return header + f"DATA_TYPE: {kind}\nUSER5: \n" + wrapped(MOTIONS[0], 1, "%.6f")


def smc(rate=100.0, precise=False):
    integers, reals = np.full(48, -32768), np.full(50, 1.7e38)
    integers[[15, 16, 46]] = 2, COUNT, 8 if precise else -32768
    reals[[1, 29, 31]] = rate, MOTIONS[0].max(), MOTIONS[0].min()
    text = "2 CORRECTED ACCELEROGRAM\n" + "*\n" * 4 + "station = Test component=     90\n" + "*\n" * 5
    values = wrapped(MOTIONS[0], 5, "%14.7E") if precise else wrapped(MOTIONS[0], 8, "%11.4E")
    values = values if precise else values.replace("E+0", "E+").replace("E-0", "E-")
    return text + wrapped(integers, 8, "%10d") + wrapped(reals, 5, "%15.7E") + "| 1 2 3\n|\n" + values


def csmip(first=1):
    text = ""
    for number, (name, motion) in enumerate(zip(("90 Deg", "Up", "360 Deg"), MOTIONS), first):
        text += f"Corrected accelerogram   00000-T0000   Chan {number:2}: {name}\nChan {number:2}: {name}\n"
        text += f"Peak acceleration = {peak(motion):10.3f} cm/sec/sec at 0.220 sec.\n    1    2    3\n"
        for kind, unit, values in (("accel", "cm/sec2", motion), ("veloc", "cm/sec", motion / 9)):
            text += f"  200 points of {kind} data equally spaced at 0.010 sec, in {unit}. (8f10.4)\n"
            text += wrapped(values, 8, "%10.4f")
        text += f"/&  ----------  End of data for channel {number:2}  ----------\n"
    return text


def geonet():
    text = ""
    for name, motion in zip(("S16W", "N74W", "Up"), 10 * MOTIONS):
        text += "Corrected accelerogram 20200102_030405_TEST_20 GNS Science\n" + "Site TEST\n" * 8
        text += "Number of points   200    Duration   1.99 sec\nInstrument corrected data at 0.010 sec intervals\n"
        text += f"Band-pass filter\nComponent {name}\nAcceleration:  peak {peak(motion):8.1f} mm/s/s at 0.22 sec\n"
        text += "Velocity:\nDisplacement:\n" + wrapped([0] * 33 + [COUNT] * 3 + [0] * 4, 10, "%8d")
        text += wrapped([0] * 60, 10, "%8.2f") + "".join(wrapped(motion / k, 10, "%8.1f") for k in (1, 9, 81))
    return text


def cosmos():
    reals = np.full(100, -999.0)
    reals[61] = 1000 * STEP
    text = "Corrected acceleration    (Format v01.20 with 13 text lines)\n" + "Test\n" * 7 + "Sta Chan   1: 90 deg\n"
    text += f"Test\nProcessed:       Max = {peak(MOTIONS[0]):9.3f} cm/sec2 at 0.22 sec\nTest\nTest\n"
    text += " 100 Integer-header values follow on  10 lines, Format= (10I8)\n" + wrapped([-999] * 100, 10, "%8d")
    text += " 100 Real-header values follow on  20 lines, Format= (5F15.6)\n" + wrapped(reals, 5, "%15.6f")
    text += '   1 Comment line(s) follow, each starting with a "|":\n|\n'
    text += "     200 acceleration pts, approx   2 secs, units=cm/sec2(04),Format=(10F8.2)\n"
    return text + wrapped(MOTIONS[0], 10, "%8.2f") + "End-of-data for Chan  1 acceleration\n"


def asa():
    peaks, rule = "/".join(f"{peak(motion):.2f}" for motion in MOTIONS), "---------+" * 8 + "\n"
    text = "ARCHIVO ESTANDAR DE ACELERACION:\nORIENTACION C1-C6 (rumbo;orientacion) : /N00E/N90E/V\n"
    text += "INTERVALO DE MUESTREO, C1-C6 (s) : /0.01/0.01/0.01\nNUM. TOTAL DE MUESTRAS, C1-C6 : /200/200/200\n"
    text += (
        f"ACEL. MAX.(Gal), C1-C6 : /{peaks}\nUNIDADES DE LOS DATOS : Gal (cm/s/s)\nFORMATO DATOS (FORTRAN) : 3F10.4\n"
    )
    return text + rule + "   CANAL-1   CANAL-2   CANAL-3\n" + rule + columns(*MOTIONS, mark="", form="%10.4f")


def cwb():
    text = "#StationLatitude(N): 22.4\n#Depth(km): 10.0\n#SampleRate(Hz): 100\n#AmplitudeUnit:  gal. DCoffset(corr)\n"
    text += "".join(f"#AmplitudeMAX. {name}: {m.max():.3f}~ {m.min():.3f}\n" for name, m in zip("UNE", MOTIONS))
    return (
        text
        + "#DataSequence: Time U(+); N(+); E(+)\n#Data: 4F10.3\n"
        + columns(TIMES, *MOTIONS, mark="", form="%10.3f")
    )


def peer(motion=MOTIONS[0]):
    header = "PEER NGA STRONG MOTION DATABASE RECORD\nTest, 90\nACCELERATION TIME SERIES IN UNITS OF G\n"
    return header + f"NPTS= {len(motion)}, DT= .0100 SEC\n" + wrapped(motion / 980.665, 5, "%15.7E")


AGENCIES = {write.__name__: write() for write in (knet, esm, smc, csmip, geonet, cosmos, asa, cwb, peer)}
