"""One motion, and one road, as various programs export them. Each record has the keys that it needs."""

import numpy as np

from tests.support.records import MOTIONS, TIMES, columns, wrapped

G = 9.80665
A, B, C = MOTIONS / 1000  # in g
DISTANCES = 0.1524 * np.arange(50)
LEFT, RIGHT = 0.02 * np.sin(DISTANCES), 0.01 * np.cos(DISTANCES)


def german(*series, mark=";"):
    return columns(*series, mark=mark, form="%.6f").replace(".", ",")


def rows(form, *series):
    return "".join(form.format(*row) + "\n" for row in zip(*series))


def lvm(units=("g", "m/s^2"), times="One"):
    gap = "\t\t" if times == "Multi" else "\t"
    text = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\nMulti_Headings\tNo\n"
    text += f"X_Columns\t{times}\nDate\t2024/01/31\nTime\t12:00:00.5\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
    each = {"Samples": ["100"] * 2, "Date": ["2024/01/31"] * 2, "Time": ["12:00:00.5"] * 2, "Y_Unit_Label": units}
    each |= {"X_Dimension": ["Time"] * 2, "X0": ["0.0000000000000000E+0"] * 2, "Delta_X": ["0.010000"] * 2}
    text += "".join(f"{key}\t{gap.join(values)}\t\n" for key, values in each.items()) + "***End_of_Header***\t\t\t\n"
    text += "X_Value\tAcceleration_0\t" + "X_Value\t" * (times == "Multi") + "Acceleration_1\tComment\n"
    forms = {
        "One": "{0:.6f}\t{1:.6f}\t{2:.6f}",
        "No": "\t{1:.6f}\t{2:.6f}",
        "Multi": "{3:.6f}\t{1:.6f}\t{0:.6f}\t{2:.6f}",
    }
    text = text.replace("0.010000", "0.020000", times == "Multi")
    return text + rows(forms[times], TIMES, B, G * A, 2 * TIMES)


def toa5():
    text = '"TOA5","Bridge","CR6","1234","CR6.Std.10","CPU:acc.CR6","5678","Fast"\n'
    text += '"TIMESTAMP","RECORD","BattV","PTemp","AccX"\n"TS","RN","Volts","Deg C","g"\n"","","Smp","Smp","Smp"\n'
    seconds = [f"{10 + t:.2f}".rstrip("0").rstrip(".") for t in TIMES]
    return text + rows('"2024-01-31 12:00:{}",{},12.6,"NAN",{}', seconds, range(500, 700), A)


def dewesoft():
    text = "Data info\nFile name: C:\\Data\\Test_0001.dxd\nStart time: 31.01.2024 12:00:00.123\nNumber of channels: 2\n"
    text += "Sample rate: 100\nStore type: always fast\n\nEvents\nEvent Type\tEvent\tTime\tComment\n"
    text += "1\tstoring started at\t31.01.2024 12:00:00.123\t\n2\tstoring stopped at\t31.01.2024 12:00:02.123\t\n\n"
    return text + "Data1\nTime (s)\tAI 1 (g)\tAI 2 (m/s2)\n" + german(TIMES, B, G * A, mark="\t")


_MIDNIGHT = [
    ("31.01.2024", f"23:59:{59 + t:05.2f}") if t < 1 else ("01.02.2024", f"00:00:{t - 1:05.2f}") for t in TIMES
]
_SCOPE = "Model,MSO2024\nFirmware Version,1.56\n\nPoint Format,Y\nHorizontal Units,S\nHorizontal Scale,0.2\n"
_SCOPE += "Sample Interval,0.01\nRecord Length,200\nProbe Attenuation,1\nVertical Units,V\nVertical Offset,0\n"
_PHYPHOX = '"Time (s)",' + ",".join(f'"Linear Acceleration {axis} (m/s^2)"' for axis in "xyz")
_SLOW = [f"{2 * t:g},{b:g}" if t < 1 else "," for t, b in zip(TIMES, B)]
EXPORTS = {
    "Excel in German": ("sep=;\nVersuch 3;;\n;;\nZeit [s];Beschleunigung [m/s²];\n" + german(TIMES, G * A), {}),
    "Excel with a margin": (",Shake table test,\n,,\n,Time,Accel\n,s,g\n" + rows(",{},{}", TIMES, A), {}),
    "a row of units with a key": ("Channel;a;b\nUnit;gal;g\n" + german(TIMES, B, A), {"channel": "b"}),
    "a list of units": ("# Units: ms, gal, g\n" + columns(1000 * TIMES, B, A), {"channel": 2}),
    "a list without the times": ("Units: gal, g\ntime,a,b\n" + columns(TIMES, B, A), {"channel": "b"}),
    "LabVIEW": (lvm(), {"channel": 2}),
    "LabVIEW with no times": (lvm(times="No"), {"channel": "Acceleration_1"}),
    "LabVIEW with times for each": (lvm(times="Multi"), {"channel": 2}),
    "Campbell TOA5": (toa5(), {"channel": "AccX"}),
    "DEWESoft": (dewesoft(), {"channel": "AI 2"}),
    "phyphox": (_PHYPHOX + "\n" + columns(TIMES + 0.0123, B, C, G * A, form="%.9E"), {"channel": "z"}),
    "Tektronix": (_SCOPE + "TIME,CH1\n" + columns(TIMES - 1, A, form="%.5e"), {"units": "g"}),
    "Keysight": ("x-axis,1\nsecond,Volt\n" + columns(TIMES - 1, A, form="%+.5E"), {"units": "g"}),
    "Rigol": (
        "X,CH1,Start,Increment,\nSequence,Volt,-1.0e+00,1.0e-02\n" + rows("{},{:.4e},", range(200), A),
        {"units": "g", "dt": 0.01},
    ),
    "PicoScope": ("Time,Channel A\n(ms),(g)\n\n" + columns(1000 * TIMES - 1000, A), {}),
    "dates across midnight": (
        "Datum;Uhrzeit;a [g]\n" + rows("{0[0]};{0[1]};{1}", _MIDNIGHT, A),
        {},
    ),
    "an American clock": (
        '"#","Date Time, GMT-05:00","X Accel, g"\n' + rows("{},01/31/24 01:00:{:05.2f} PM,{}", range(1, 201), TIMES, A),
        {},
    ),
    "a phone's logger": (
        "time,seconds_elapsed,z,y,x\n"
        + rows("{},{},{},{},{}", 17 * 10**17 + 10**7 * np.arange(200), TIMES, B, C, G * A),
        {"channel": "x", "units": "m/s^2"},
    ),
    "Arduino": ("Initializing...\nMPU6050 ready\nmillis,ax_mg\n" + columns(5000 + 1000 * TIMES, 1000 * A), {}),
    "a slower channel first": ("Time (s),b (g),Time (s),a (g)\n" + rows("{},{},{}", _SLOW, TIMES, A), {"channel": "a"}),
    "a slower channel last": ("Time (s),a (g),Time (s),b (g)\n" + rows("{},{},{}", TIMES, A, _SLOW), {"channel": "a"}),
    "SeismoSignal": ("Time[s]\tAcceleration[g]\n" + columns(TIMES, A, mark="\t"), {}),
    "PEER's older header": (
        "PEER STRONG MOTION DATABASE RECORD\nKOBE 01/16/95 2046, NISHI-AKASHI, 090\n"
        "ACCELERATION TIME HISTORY IN UNITS OF G. FILTER POINTS: HP=0.1 Hz LP=23.0 Hz\n200    0.0100    NPTS, DT\n"
        + wrapped(A, 5, "%15.6E"),
        {},
    ),
    "words among the columns": ("t,state,a (g),b,c\n" + rows("{},OK,{},on,off", TIMES, A), {"channel": "a"}),
    "a slow sensor beside": ("t,a (g),T\n" + rows("{},{},{}", TIMES, A, ["20", "", "", ""] * 50), {"channel": "a"}),
    "tabs, a slower channel first": (
        ("t (s),b (g),t (s),a (g)\n" + rows("{},{},{}", _SLOW, TIMES, A)).replace(",", "\t"),
        {"channel": "a"},
    ),
    "Excel's minutes": ("time,a (g)\n" + rows("07:{:05.2f},{}", TIMES, A), {}),
    "Arduino's monitor": (rows("12:00:{:06.3f} -> {}", TIMES, A), {"units": "g"}),
    "statements on one line": ("Units: g, dt = 0.01\nSampling: 100 Hz; 16 bit\n" + columns(B, A), {"channel": 2}),
    "numpy": ("# fs = 100.0 Hz\n# t [s] a [g]\n" + columns(TIMES, A, mark=" ", form="%.18e"), {}),
    "a summary below": ("time (s),acc (g)\n" + columns(TIMES, A) + "\nEnd of data\n", {}),
}
ROADS = {
    "ERD": "ERDFILEV2.00\n2, 50, 50, 1, 5, 0.5, -1,\nTITLE   Section 3, run 1\nSHORTNAMRElev.  LElev.\n"
    + f"LONGNAME{'Right Elevation':32}Left Elevation\nUNITSNAMin      mm\nXLABEL  Distance\nXUNITS  ft\nEND\n"
    + columns(RIGHT / 0.0254, 1000 * LEFT, mark=" ", form="%14.6E"),
    "ProVAL": "Distance (ft),Left Elevation (in),Right Elevation (in)\n"
    + columns(DISTANCES / 0.3048, LEFT / 0.0254, RIGHT / 0.0254),
    "subscripts": "x (m),left z_in (mm),right z_in (cm)\n" + columns(DISTANCES, 1000 * LEFT, 100 * RIGHT),
    "Excel in German": "Station;links;rechts\nm;mm;mm\n" + german(DISTANCES, 1000 * LEFT, 1000 * RIGHT),
    "a list of units": "Units: ft, mm, cm\n" + columns(DISTANCES / 0.3048, 1000 * LEFT, 100 * RIGHT),
}
