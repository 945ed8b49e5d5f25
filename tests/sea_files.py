"""Small sea files of every format. Each writer takes the compass bearing that its waves come from."""

import gzip

import numpy as np
import xarray

FREQUENCY = np.array([0.08, 0.10, 0.12])
DENSITY = np.array([2.5, 7.5, 2.5])
"""In m²/Hz: Hs = 2 m."""
BEARINGS = np.arange(0, 360, 30)


def write(path, text):
    path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())
    return path


def series(folder, bearing):
    rows = "".join(f"2020-01-01 {hour:02}:00,2.0,9.5,{bearing}\n" for hour in range(3))
    return write(folder / "series.csv", "time,Hs (m),Tp (s),Direction (deg from)\n" + rows)


def long_table(folder, bearing):
    text = f"hs,te,direction (going to),weight\n2,8,{bearing - 180},60\n2,9,{bearing - 180},40\n"
    return write(folder / "long.csv", text)


def ndbc_met(folder, bearing):
    header = "#YY  MM DD hh mm WDIR WVHT   DPD   APD MWD\n#yr  mo dy hr mn degT    m   sec   sec deg\n"
    rows = f"2020 01 01 00 00 10 99.00 99.00 99.00 999\n2020 01 01 00 40 10 2.00 9.50 7.00 {bearing}\n"
    return write(folder / "41001h2020.txt", header + rows)


def ndbc_historical(folder, bearing, header="#YY  MM DD hh mm", stamp="2020 01 01 {:02} 40", year=2020):
    for letter, values in {"d": [bearing] * 3, "j": [80] * 3, "w": DENSITY}.items():
        rows = [f"{stamp.format(hour)} {' '.join(map(str, values))}\n" for hour in range(2)]
        path = write(folder / f"41001{letter}{year}.txt.gz", f"{header} .080 .100 .120\n" + "".join(rows))
    return path


def ndbc_real_time(folder, bearing):
    files = {"swdir": ("alpha1", [bearing] * 3), "swr1": ("r1", [0.8] * 3), "data_spec": ("spec", DENSITY)}
    for suffix, (name, values) in files.items():
        label, separation = ("Sep_Freq < ", "9.999 ") if name == "spec" else ("", "")
        pairs = " ".join(f"{value} ({frequency:.3f})" for value, frequency in zip(values, FREQUENCY, strict=True))
        rows = "".join(f"2020 01 01 {hour:02} 50 {separation}{pairs}\n" for hour in (1, 0))
        path = write(folder / f"41001.{suffix}", f"#YY  MM DD hh mm {label}{name}_1 (freq_1) ... >\n{rows}")
    return path


def swan(folder, bearing, cartesian=False):
    directions = (270 - BEARINGS) % 360 if cartesian else BEARINGS
    lines = ["SWAN   1", "TIME", "1", "LONLAT", "1", "0.0 50.0", "AFREQ", "3", *FREQUENCY]
    lines += ["CDIR" if cartesian else "NDIR", "12", *directions, "QUANT", "1", "VaDens", "m2/Hz/degr", "-99"]
    lines += ["20200101.000000", "FACTOR", 0.1 / 30]
    lines += [" ".join(str(int(10 * value) * (own == bearing)) for own in BEARINGS) for value in DENSITY]
    return write(folder / "swan.spec", "\n".join(map(str, lines)) + "\n")


def swan_cartesian(folder, bearing):
    return swan(folder, bearing, cartesian=True)


def ww3(folder, bearing, stations=1):
    going_to = (90 - BEARINGS) % 360
    one = np.outer(DENSITY, going_to == (bearing + 180) % 360) / np.radians(30)
    efth = np.array([[one * number**2 for number in range(1, stations + 1)]])
    coordinates = {"time": np.array(["2020-01-01"], "M8[ns]"), "frequency": FREQUENCY, "direction": going_to}
    dataset = xarray.Dataset({"efth": (("time", "station", "frequency", "direction"), efth)}, coordinates)
    dataset.to_netcdf(folder / "ww3.nc", format="NETCDF3_CLASSIC")
    return folder / "ww3.nc"


WRITERS = (series, long_table, ndbc_met, ndbc_historical, ndbc_real_time, swan, swan_cartesian, ww3)
