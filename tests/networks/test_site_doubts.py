"""Site lists that mix networks, repeat cells, or do not suit the budget; and GeoJSON."""

import gzip
import json

import numpy as np
import pandas as pd
import pyproj
import pytest

from comp_env import Config
from comp_env.networks import NetworkWarning, from_gains, from_sites

SITE = np.repeat(np.arange(16), 3)
MINGLED = (SITE + SITE // 4) % 2


def cells(spacing_m=500, **columns):
    place = {"x": 1000 + spacing_m * (SITE % 4), "y": 1000 + spacing_m * (SITE // 4)}
    return pd.DataFrame({**place, "azimuth": [0, 120, 240] * 16, **columns})


def test_the_list_with_two_operators_that_was_silent(faults):
    path = faults / "two_operators.csv"
    with pytest.warns(NetworkWarning, match=r"'adm_lb_nom' has .* and column 'emr_lb_systeme' has"):
        from_sites(path)
    where = {"adm_lb_nom": "SUDCOM", "emr_lb_systeme": "LTE 800"}
    assert from_sites(path, where=where).size(Config()) == (30, 3)


@pytest.mark.parametrize(
    ("name", "values", "group"),
    [
        ("Netz", ["Alpha", "Beta"], MINGLED),
        ("c7", ["中国移动", "中国联通"], MINGLED),
        ("haltija", ["Elisa", "DNA", "Telia"], SITE % 3),
        ("Betreiber", [1, 2], SITE // 8),
        ("titular", ["Vodafone España", "Orange"], SITE // 8),
        ("sistema", ["LTE 800", "UMTS 2100"], SITE // 8),
        ("couche", ["n78", "B20"], SITE // 15),
        ("taajuus", [800, 2600], SITE // 8),
        ("type", ["4G", "5G NR"], SITE // 8),
        ("f", ["3,5 GHz", "700 MHz"], np.arange(48) % 2),
    ],
)
def test_values_give_mixed_networks_away(name, values, group):
    frame = cells(**{name: np.array(values)[group]})
    with pytest.warns(NetworkWarning, match=f"column '{name}' has .* one carrier"):
        warned = from_sites(frame)
    assert from_sites(frame, where={name: values}).describe() == warned.describe()
    assert warned.describe() == from_sites(cells()).describe()


def test_a_column_that_tells_apart_cells_on_one_antenna_is_named():
    with pytest.warns(NetworkWarning) as caught:
        from_sites(pd.concat([cells(kanava=1392), cells(kanava=6175)]))
    assert "--where kanava=1392" in str(caught[0].message)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Ortsteil", np.array(["Nord", "Süd"])[SITE // 8]),
        ("Name", [f"Platz {site}" for site in SITE]),
        ("Sektor", ["A", "B", "C"] * 16),
        ("Sektor", [1, 2, 3] * 16),
        ("talo", np.array(["B1", "B2", "B3", "B4"])[SITE // 4]),
        ("vendor", np.array(["Alpha", "Beta"])[MINGLED]),
        ("site type", np.array(["Hotel", "Church"])[MINGLED]),
        ("nat_lb_nom", np.array(["Pylône", "Immeuble"])[MINGLED]),
        ("Antenne", np.array(["K742215", "APXV18"])[MINGLED]),
        ("in Betrieb", np.array(["ja", "nein"])[MINGLED]),
        ("korkeus", np.array([25, 30.5])[MINGLED]),
        ("range", np.array([800, 900])[MINGLED]),
        ("bandwidth", np.array(["10 MHz", "20 MHz"])[MINGLED]),
        ("remark", np.array(["", "new"])[MINGLED]),
        ("sistema", "LTE 800"),
        ("power (dBm)", 43),
        ("tx_power_w", 40),
        ("signal (dBm)", -80 - SITE),
        ("power supply", np.array(["grid", "solar"])[SITE // 8]),
    ],
)
def test_columns_that_describe_one_network_are_silent(name, values):
    assert from_sites(cells(**{name: values})).describe() == from_sites(cells()).describe()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("tx_power_dbm", 46 - 16 * MINGLED),
        ("EIRP", 60 - MINGLED),
        ("Sendeleistung", np.array(["20 W", "40 W"])[MINGLED]),
        ("teho (W)", 20 + 20 * MINGLED),
        ("Power", 24),
    ],
)
def test_a_power_column_is_not_ignored_silently(name, values):
    frame = cells(**{name: values})
    with pytest.warns(NetworkWarning, match=r"is ignored: every BS sends 46 dBm.*--bs-power-dbm"):
        from_sites(frame)
    assert from_sites(frame, columns={"power": ""}).describe() == from_sites(cells()).describe()


@pytest.mark.parametrize("name", ["Cell Index", "cell_no", "PCI", "tx_id", "Sector Name", "Zelle"])
@pytest.mark.parametrize("counter", [False, True])
def test_a_cell_that_comes_with_each_measurement_counts_once(name, counter):
    frame = pd.concat([cells(**{name: 1000 + np.arange(48)}, RX=rx) for rx in (5, 17, 34)])
    frame = frame.assign(id=range(144)) if counter else frame
    with pytest.warns(NetworkWarning, match=r"96 rows .* already listed"):
        assert from_sites(frame).describe() == from_sites(cells()).describe()


def test_the_list_with_a_cell_index_that_was_misread(faults):
    with pytest.warns(NetworkWarning, match="already listed"):
        assert from_sites(faults / "cell_index.csv").size(Config()) == (30, 3)


@pytest.mark.parametrize("name", ["Cell Index", "PCI", "cell_name"])
def test_such_ids_may_recur_elsewhere(name):
    assert from_sites(cells(**{name: [1, 2, 3] * 16})).describe() == from_sites(cells()).describe()


def test_macro_sites_warn_under_the_papers_budget(faults):
    for source in (faults / "macro_sites.csv", cells(1300), cells(5000).iloc[:9]):
        with pytest.warns(NetworkWarning, match=r"noise limits.*1km-db 128.1.*exponent=3.76"):
            assert from_sites(source).describe()["snr_at_1km_db"] == -8.9
        from_sites(source, path_loss_at_1km_db=128.1)
    from_sites(cells(1000))
    from_sites(cells(1300), bs_power_dbm=60)


POINTS = [(8.4, 47.2, 0), (8.4, 47.2, 120.5), (8.404, 47.203, 240)]


def features(place=lambda *point: list(point), **properties):
    return [
        {
            "type": "Feature",
            "properties": {"Azimut": azimuth, **properties},
            "geometry": {"type": "Point", "coordinates": place(lon, lat)},
        }
        for lon, lat, azimuth in POINTS
    ]


def collection(members, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **named, "features": members}, indent=1)


def projected(crs):
    transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return collection(features(transformer.transform), crs)


GEOJSON = {
    "plain": lambda: collection(features()),
    "gzip and a mark": lambda: gzip.compress(collection(features()).encode("utf-8-sig")),
    "heights": lambda: collection(features(lambda *point: [*point, 412.0])),
    "other properties": lambda: collection(features(lat=1, x=2, y=3, note=None, tags={"a": [1]})),
    "CRS84": lambda: collection(features(), "urn:ogc:def:crs:OGC:1.3:CRS84"),
    "4326": lambda: collection(features(), "urn:ogc:def:crs:EPSG::4326"),
    "web mercator": lambda: projected("urn:ogc:def:crs:EPSG::3857"),
    "UTM": lambda: projected("EPSG:32632"),
    "multipoints": lambda: collection(features(lambda *p: [p])).replace('"Point', '"MultiPoint'),
    "a list": lambda: json.dumps(features()),
    "lines": lambda: "\n".join(map(json.dumps, features())),
    "a text sequence": lambda: "".join(f"\x1e{json.dumps(each)}\n" for each in features()),
}


@pytest.mark.parametrize("form", GEOJSON)
def test_geojson_reads_like_the_table(save, form):
    clean = from_sites(pd.DataFrame(POINTS, columns=["lon", "lat", "azimuth"]))
    assert from_sites(save(GEOJSON[form](), "sites.json")).describe() == clean.describe()


def test_the_geojson_that_was_refused(faults):
    assert from_sites(faults / "sites.geojson").size(Config()) == (120, 12)
    assert from_sites(faults / "sites.geojson", where={"azimuth": 0}).size(Config()) == (40, 4)


def test_a_feature_without_geometry_is_left_out(save):
    members = [*features(), {"type": "Feature", "geometry": None, "properties": None}]
    with pytest.warns(NetworkWarning, match="left out row 4: no position"):
        assert from_sites(save(collection(members))).size(Config()) == (30, 3)


def test_gains_may_be_geojson(save, snr_db):
    network = from_gains(
        save(collection(features(BS1=10, BS2=5.5))), quantity="snr_db", bs_columns="BS*"
    )
    np.testing.assert_allclose(snr_db(network), [[10, 5.5]] * 3)
    text = collection(features(cell=7, snr=3)[1:] + features(cell=8, snr=4)[1:])
    np.testing.assert_allclose(snr_db(from_gains(save(text), quantity="snr_db")), [[3, 4]] * 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection([]), "no features"),
        (collection(features()).replace('"Point', '"Polygon'), "feature 1: it is a 'Polygon'"),
        (collection(features())[:200], "not GeoJSON.*line"),
        (collection(features(), "EPSG:0"), "not GeoJSON.*EPSG:0"),
        (collection(features(lambda *_: [8.4])), "not GeoJSON"),
        (collection(features(lambda *_: [4e5, 5e6])), "--coordinates metres"),
        ('[{"lat": 47.2, "lon": 8.4}]', "not GeoJSON.*no 'geometry'"),
        ('{"a":' * 100_000, "not GeoJSON"),
    ],
    ids=lambda value: value[-20:],
)
def test_other_json_is_named(save, text, message):
    with pytest.raises(ValueError, match=rf"table\.csv.*{message}"):
        from_sites(save(text))
