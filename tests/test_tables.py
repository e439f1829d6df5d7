"""Tables as people save them."""

import pytest

import fvsolve as fv

CLEAN = "time_s,T_degC\n0,20.5\n1800,-1.25\n5400,30\n"


def read(tmp_path, text, encoding="utf-8", column=None, **options):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return fv.Series.read(tmp_path / "a.csv", column, **options)


def dated(*moments, separator=","):
    return "".join(f"{a}{separator}{b}\n" for a, b in zip(("When", *moments), ("T [°C]", 20.5, -1.25, 30), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850", "mac-roman"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        "Test 7, cold "
        "start\r\n\r\nZeit;Temperatur\r\nmin;°C\r\n0;20,5\r\n;\r\n30;-1,25\r\n60;n/a\r\n90;30\r\nMittel;16,4\r\n",
        "sep=;\nt [s];T (°C);\n0;20,5;\n1.800;-1,25;\n5.400;30;\n",
        '"hours","T in °C"\n"0","20,5"\n"0,5","-1,25"\n"1,5","30"',
        "# logger 3\n# t [h]  T [°C]\n  0    20.5\n  0.5  -1.25\n  1.5  3e1\n",
        "t\tT\n0\t20.5 °C\n1 800\t-1.25 °C\n3600\n5400\t30 °C\n",
        ",time,T [°F]\n0,0,68.9\n1,1800,29.75\n2,5400,86\n",
        "5400,303.15\n1800,271.9\n0,293.65\n",
        "Date;Time;T °C\n31.12.2025;23:00;20,5\n31.12.2025;23:30;-1,25\n01.01.2026;00:30;30\n",
        dated("23:00", "23:30", "0:30"),
        dated("11:00:00 AM", "11:30:00 AM", "12:30:00 PM"),
        dated("2026-03-29T01:00+01:00", "2026-03-29T01:30+01:00", "2026-03-29T03:30+02:00"),
        dated("2026/01/02 23:30", "2026/01/02 24:00", "2026/01/03 01:00"),
        dated("1/12/26 11:00 PM", "1/12/26 11:30 PM", "1/13/26 12:30 AM"),
        dated("01/02/2026 10:00", "01/02/2026 10:30", "01/02/2026 11:30"),
        dated("3-Feb-2026 10:00", "3-Feb-2026 10:30", "3-Feb-2026 11:30"),
        dated("Feb 3, 2026 10:00", "Feb 3, 2026 10:30", "Feb 3, 2026 11:30", separator=";"),
        dated(1767225600, 1767227400, 1767231000),
    ],
)
def test_every_spelling_gives_the_same_series(tmp_path, text, encoding):
    series = read(tmp_path, text, encoding)
    assert series.times == pytest.approx([0, 1800, 5400])
    assert series.values == pytest.approx([293.65, 271.9, 303.15])


AMBIGUOUS_DATES = dated("01/02/2026", "01/03/2026", "01/04/2026")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AMBIGUOUS_DATES, "could start with the day or the month"),
        ("t;P\n0;1,234\n60;2,345\n", "line 2.*decimals or thousands"),
        ("t,T\n0,20,5\n60,21,5\n", "line 2 has more cells"),
        (CLEAN.replace("1800", "6000"), "goes back in line 4"),
        (CLEAN.replace("-1.25", "error"), "line 3 has 'error'"),
        (CLEAN.replace("-1.25", "-9999"), "code for a missing value"),
        (CLEAN.replace("1800", ""), "line 3 has values but no time"),
        ("t,a,b\n0,1,2\n1,2,3\n", "columns 'a', 'b'"),
        (dated(46023.0, 46023.25, 46023.5), "numbers of days"),
        ("t,T [°C]\ns,K\n0,1\n1,2\n", "has 'K' under it"),
        ("", "no two rows"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_doubtful_tables_are_named(tmp_path, text, message):
    with pytest.raises(fv.ModelError, match=message):
        read(tmp_path, text)


def test_options_settle_doubts(tmp_path):
    assert read(tmp_path, AMBIGUOUS_DATES, day_first=False).times[-1] == 2 * 86400
    assert read(tmp_path, "t;P\n0;1,234\n1;2,345\n", decimal=",", unit="kW", time_unit="h")(3600) == pytest.approx(2345)
    table = "time_s,mass_flow_kg_h,T_h,T_in_degC\n0,360,300,1\n1,720,310,2\n"
    found = [read(tmp_path, table, column=name)(1) for name in ("mass flow", "T_h", "T_in_degC", 3)]
    assert found == pytest.approx([0.2, 310, 275.15, 275.15])
