"""Weather files, and lumped models of fields."""

import numpy as np
import pytest

import fvsolve as fv
from fvsolve.network import Channel, Drain, Supply

HEADER = """LOCATION,Nowhere,,,invented,0,70,0,0,0
DESIGN CONDITIONS,0
TYPICAL/EXTREME PERIODS,0
GROUND TEMPERATURES,1,.5,,,,-20,-20,-20,-20,-20,-20,-20,-20,-20,-20,-20,-20
HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0
COMMENTS 1,
COMMENTS 2,
DATA PERIODS,1,1,Data,Sunday, 1/31, 2/ 2
"""
ROWS = [
    f"{year},{month},{day},{hour},0,?,{air},-30,80,1e5,0,0,200,{100 * (hour == 12)},0,0,0,0,0,0,80,{hour / 2}"
    + ",0" * 13
    for year, month, day, air in ((1999, 1, 31, -5), (1980, 2, 1, -30), (1980, 2, 2, -10))
    for hour in range(1, 25)
]


def epw(tmp_path, rows=ROWS, encoding="utf-8"):
    (tmp_path / "a.epw").write_bytes((HEADER + "\r\n".join(rows)).encode(encoding))
    return fv.Weather.read(tmp_path / "a.epw")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_epw_file_whose_months_are_of_different_years(tmp_path, encoding):
    weather = epw(tmp_path, encoding=encoding)
    assert weather.air([0, 86400, 90000, 259200]) == pytest.approx(fv.celsius([-5, -5, -30, -10]))
    assert (weather.wind(7200), weather.sky(0), weather.ground(1e5)) == pytest.approx((1, 243.7, 253.15), abs=0.01)
    assert np.trapezoid(weather.sun.values, weather.sun.times) == pytest.approx(3 * 100 * 3600)
    assert weather.coldest(1).air(43200) == pytest.approx(243.15)


def test_faulty_epw_files_are_named(tmp_path):
    for rows, message in (ROWS[:48], "cut short"), (ROWS[:5] + ROWS[6:], "skips or repeats"), (["a,b"], "no valid EPW"):
        with pytest.raises(fv.ModelError, match=message):
            epw(tmp_path, rows)
    with pytest.warns(fv.FvsolveWarning, match="1 values of air are missing"):
        assert epw(tmp_path, [ROWS[0], ROWS[1].replace("?,-5", "?,99.9"), *ROWS[2:]]).air(7200) == pytest.approx(268.15)


def test_a_real_year(data):
    weather = fv.Weather.read(data / "utqiagvik.epw")
    assert (weather.air.values.mean(), weather.air.values.min()) == pytest.approx(fv.celsius([-11.8, -41.7]), abs=0.05)


def test_a_table_of_weather(tmp_path):
    (tmp_path / "a.csv").write_text("hour;Air [°C];Wind speed [km/h]\n0;-10,5;36\n24;-20,5;0\n", encoding="utf-8")
    weather = fv.Weather.read(tmp_path / "a.csv")
    assert (weather.air(43200), weather.wind(0), weather.sun(9), weather.ground(9)) == pytest.approx(
        (257.65, 10, 0, 257.65)
    )
    (tmp_path / "a.csv").write_text("hour,air\n0,10\n24,20\n")
    with pytest.raises(fv.ModelError, match="If that is °C"):
        fv.Weather.read(tmp_path / "a.csv")


def test_flat_walls_lump_exactly():
    boxes = {"inner": fv.Box(0, 0.1), "outer": fv.Box(0.1, 0.3), "shield": fv.Box(0.5, 0.6)}
    mesh = fv.Mesh.from_boxes(boxes, 0.02).with_patch("gap", lambda x: (x > 0.2) & (x < 0.55))
    model = fv.Model(
        mesh,
        {"inner": fv.Solid(2, 1, 1), "*": fv.Solid(0.5, 1, 1)},
        contacts={("inner", "outer"): fv.Contact(0.1)},
        boundaries={
            "xmin": fv.HeatFlux(200),
            "gap": fv.Enclosure(0.7),
            "xmax": [fv.Convection(lambda T: T / 60, 280), fv.Radiation(0.9, 250)],
        },
    )
    field, lumped = model.solve(), model.lumped().solve()
    assert [lumped.temperature(name) for name in boxes] == pytest.approx([field.mean(name) for name in boxes], abs=1e-4)


def test_layers_bring_a_lumped_body_nearer_to_its_field():
    mesh = fv.Mesh.from_boxes({"block": fv.Box((0, 0, 0), (0.3, 0.3, 0.3))}, 0.02)
    duct = Channel("in", "out", path=[(0, 0.15, 0.3), (0.3, 0.15, 0.3)], width=0.3, depth=0.01, segments=3)
    model = fv.Model(
        mesh,
        {"*": fv.Solid(2, 2000, 900)},
        sources={"*": fv.PowerDensity(500)},
        boundaries={"zmax": fv.Convection(None, "duct"), "*": fv.Convection(25, 280)},
        network=fv.Network(
            {"in": Supply(temperature=280, mass_flow=0.02, fluid=fv.materials.AIR), "duct": duct, "out": Drain()}
        ),
    )
    run = {"until": 2e4, "initial": 300, "every": 1000, "probes": {"block": "block"}}
    field = model.run(**run)
    one, four = (fv.compare(field, model.lumped({"block": layers}).run(**run)).max_deviation for layers in (1, 4))
    assert four < min(one / 2, 0.05 * 20)
