"""Tables as people save them read like a clean one, or say what is wrong."""

import csv
import gzip
import io
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from comp_env.networks import NetworkWarning, from_gains, from_sites
from comp_env.networks.readers.tables import reader
from comp_env.networks.readers.tables.numbers import parse_degrees, parse_number

TABLES = {
    "degrees": (
        [
            ["cell_id", "name", "lat", "lon", "azimuth"],
            ["1", "Mill Lane, São João", "51.105", "-0.187", "30"],
            ["2", "Mill Lane, São João", "51.105", "-0.187", "150.5"],
            ["3", "Harbour", "51.112", "-0.179", "270"],
        ],
        from_sites,
    ),
    "metres": (
        [["name", "x", "y"], ["Château", "0", "0"], ["B", "1250.5", "-300.25"], ["C", "9", "800"]],
        from_sites,
    ),
    "wide": (
        [
            ["ue", "BS1", "BS2", "BS10"],
            ["Zoë", "101.5", "120.25", "133"],
            ["Ben", "NA", "98.5", "140.5"],
        ],
        lambda path: from_gains(path, quantity="path_loss_db"),
    ),
    "long": (
        [
            ["user", "cell", "avg_rsrp"],
            ["Zoë", "12", "-81.5"],
            ["Zoë", "7", "-100.25"],
            ["Ben", "7", "-90"],
        ],
        lambda path: from_gains(path, quantity="rsrp_dbm"),
    ),
}


def written(rows, separator=",", **style):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n", **style).writerows(rows)
    return text.getvalue()


def with_commas(rows):
    return [[field.replace(".", ",") for field in row] for row in rows]


WAYS_TO_SAVE = {
    "gzip": lambda rows: gzip.compress(written(rows).encode()),
    "bom": lambda rows: written(rows).encode("utf-8-sig"),
    "excel unicode text": lambda rows: written(rows, "\t").replace("\n", "\r\n").encode("utf-16"),
    "regulator": lambda rows: written(with_commas(rows), "|").encode("latin-1"),
    "semicolons": lambda rows: written(with_commas(rows), ";"),
    "quoted decimal commas": lambda rows: written(with_commas(rows)),
    "spaces": lambda rows: written(rows, " "),
    "all quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL),
    "padded": lambda rows: written([[f" {field} " for field in row] for row in rows]),
    "separator line": lambda rows: "sep=;\n" + written(rows, ";"),
    "title": lambda rows: "Cells; a report, 2024\n\nVersion,2.5\n" + written(rows),
    "padded title": lambda rows: written([["Report"] + [""] * (len(rows[0]) - 1), [], *rows]),
    "comments": lambda rows: "# Site: north\n" + written(rows) + "# the end\n",
    "footer": lambda rows: written([*rows, [], ["Exported on 3 May"]]),
    "mean row": lambda rows: written([*rows, ["Mean", *rows[1][1:]]]),
    "units row": lambda rows: written([rows[0], ["-"] * len(rows[0]), *rows[1:]]),
    "empty rows": lambda rows: written([*rows[:2], [], [""] * len(rows[0]), ["  "], *rows[2:]]),
    "joined files": lambda rows: written([*rows[:2], rows[0], *rows[2:]]),
    "names as words": lambda rows: written(
        [[n.upper().replace("_", " ") for n in rows[0]], *rows[1:]]
    ),
    "columns reversed": lambda rows: written([row[::-1] for row in rows]),
    "extra column": lambda rows: written([[*rows[0], "owner"], *([*r, "a\nb"] for r in rows[1:])]),
    "index column": lambda rows: written([[i or "", *row] for i, row in enumerate(rows)]),
    "trailing separator": lambda rows: written([rows[0], *([*row, ""] for row in rows[1:])]),
    "typographic minus": lambda rows: written(rows).replace("-", "−"),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("kind", TABLES)
def test_a_saved_file_reads_like_the_clean_one(save, kind, way):
    rows, read = TABLES[kind]
    clean = read(save(written(rows), "clean.csv"))
    assert read(save(WAYS_TO_SAVE[way](rows))).describe() == clean.describe()


@pytest.mark.parametrize("kind", TABLES)
def test_a_data_frame_reads_like_its_file(save, kind):
    rows, read = TABLES[kind]
    path = save(written(rows))
    network = read(pd.read_csv(path))
    assert network.describe() == read(path).describe()
    assert "separated by" not in str(network.report)


@pytest.mark.parametrize(
    "header",
    [
        "LATITUDE,LONGITUDE,Azimute",
        "cell_lat,cell_lon,cell_az_deg",
        "Latitude (°),Lng,tx_ant_azimuth",
        "Breitengrad,Längengrad,Bearing",
        "Широта,Долгота,Азимут",
    ],
)
def test_usual_synonyms(save, drop, header):
    layout = drop(from_sites(save(f"{header}\n0.01,10,45\n0.02,10,90\n"))).layout
    assert layout.bs_azimuths_deg.tolist() == [45, 90]
    np.testing.assert_allclose(np.diff(layout.bs_positions, axis=0), [[0, 1105.74]], atol=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("lat,lon\n", "no rows of values"),
        ("a,b\n1.5,2.5\n", r"among the columns 'a', 'b'.*--column lat=NAME"),
        ("lat,lon\n51.1,0.1\n51,2,0,2\n", "row 3: it has more fields"),
        ("lat,lon\n" + "51.1,0.1\n" * 150 + "51,2,0,2\n", "row 152: it has too many fields"),
        ('lat,lon,name\n51.1,0.1,A\n51.2,0.2,"B\n', "row 3: a quote opens"),
        ('lat,lon,name\n51.1,0.1,"A\n51.2,0.2,B"\n', "row 2: a quote here swallows"),
        ("Title\n\nlat,lon\n\n51.1,about 3\n", "row 5, column 'lon': 'about 3'.*--skip-invalid"),
        ("lat,site_lat,lon\n51.1,51.2,0.1\n", "'lat', 'site_lat' could be the lat.*--column lat="),
        ("x;y\n1.500;750\n0;900\n", r"row 2, column 'x'.*1\.5 or 1500.*--decimal"),
        ("x (ft),y (ft)\n0,0\n900,900\n", "are in 'ft'"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_wrong_is_named(save, text, message):
    with pytest.raises(ValueError, match=rf"table\.csv.*{message}"):
        from_sites(save(text))


@pytest.mark.parametrize(("decimal", "x"), [(",", 1500), (".", 1.5)])
def test_the_decimal_mark_settles_thousands(save, drop, decimal, x):
    network = from_sites(save("x;y\n1.500;750\n0;900\n"), decimal=decimal)
    assert drop(network).layout.bs_positions[0, 0] == x


def test_another_column_can_settle_the_decimal_mark(save, drop):
    network = from_sites(save("x;y\n1.500;750,25\n0;900\n"))
    assert drop(network).layout.bs_positions[0].tolist() == [1500, 750.25]


def test_a_row_that_is_cut_short_warns(save):
    with pytest.warns(NetworkWarning, match="fewer fields than column names in row 3"):
        from_gains(save("ue,BS1,BS2\na,100,110\nb,10"), quantity="path_loss_db")


@pytest.mark.parametrize("limit", ["MAX_TABLE_BYTES", "MAX_COLUMNS", "MAX_FIELDS"])
def test_limits_are_checked_before_parsing(save, monkeypatch, limit):
    monkeypatch.setattr(reader, limit, 1)
    monkeypatch.delattr(pd, "read_csv")
    with pytest.raises(ValueError, match="limit"):
        from_sites(save("lat,lon\n51.1,0.1\n"))


@pytest.mark.parametrize("kind", TABLES)
def test_a_mangled_file_is_read_or_named_but_never_crashes(save, kind):
    rows, read = TABLES[kind]
    rng, pieces = np.random.default_rng(0), ["", *',;|\t\n" .-#0', "NA", "inf", "1e999", "²", "\0"]
    refusals = []
    for _ in range(150):
        text = written(rows)
        for start in rng.integers(len(text), size=rng.integers(1, 5)):
            text = text[:start] + rng.choice(pieces) + text[start + rng.choice([0, 1, 4, 30]) :]
        try:
            with warnings.catch_warnings(action="ignore", category=NetworkWarning):
                read(save(text))
        except ValueError as error:
            refusals.append(str(error))
    assert 0 < len(refusals) < 150
    assert [message for message in refusals if "table.csv" not in message] == []


@given(st.floats(-1e9, 1e9), st.sampled_from(["", " ", "\u00a0", "'", "other"]), st.booleans())
def test_numbers_survive_any_grouping(value, group, comma):
    decimal, other = ",." if comma else ".,"
    marks = {ord("."): decimal, ord(","): other if group == "other" else group}
    assert parse_number(f"{value:,.4f}".translate(marks), decimal) == round(value, 4)


@pytest.mark.parametrize("text", ["1_000", "12,34,5", "1.2.3", "2 km", "0x10", "(5)", "5-", "e5"])
def test_other_text_is_no_number(text):
    assert parse_number(text, ".") is None


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("51°07'30\"N", 51.125),
        ("S 23 30 36", -23.51),
        ("-0°30′", -0.5),
        ("51,5 S", -51.5),
        ("51°07'30″ N", 51.125),
        ("51°07'30\"E", None),
        ("51°77'N", None),
    ],
)
def test_degrees_minutes_and_seconds(text, degrees):
    value = parse_degrees(text, "ns")
    assert value is None if degrees is None else math.isclose(value, degrees)
