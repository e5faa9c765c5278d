"""Gain tables that are transposed, pivoted, or hold placeholders."""

import os

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from comp_env import Config
from comp_env.cli.inspect import inspect_command as inspect
from comp_env.networks import NetworkWarning, from_gains

RSRP = np.random.default_rng(0).integers(-125, -65, (40, 6)).astype(float)
UNHEARD = np.random.default_rng(1).random(RSRP.shape) < 0.2


def test_a_transposed_array_warns(faults):
    path = faults / "bs_by_ue.npy"
    with pytest.warns(NetworkWarning, match="3 UEs and 40 BSs, it seems transposed"):
        warned = from_gains(path, quantity="path_loss_db")
    assert from_gains(path, quantity="path_loss_db", bs_columns="*").describe() == warned.describe()
    assert from_gains(np.load(path).T, quantity="path_loss_db").size(Config()) == (40, 3)


def test_a_transposed_table_warns_unless_its_names_settle_it(save):
    frame = pd.DataFrame(RSRP.T)
    for source in (frame, save(frame.to_csv(header=False, index=False)), frame.add_prefix("Punkt")):
        with pytest.warns(NetworkWarning, match="seems transposed"):
            from_gains(source, quantity="rsrp_dbm")
    for source in (frame.add_prefix("AP"), frame.rename_axis("ue")):
        assert from_gains(source, quantity="rsrp_dbm").size(Config()) == (6, 40)


@pytest.mark.parametrize(
    ("quantity", "values", "mark"),
    [
        ("rsrp_dbm", RSRP, -140),
        ("rsrp_dbm", RSRP, -156),
        ("snr_db", RSRP + 140, 0),
        ("rx_power_dbm", RSRP, -200),
        ("snr_db", RSRP + 110.5, 0),
        ("snr_db", RSRP + 110, -99.9),
        ("path_loss_db", 30 - RSRP, 250),
        ("path_gain_linear", 10 ** (RSRP / 10 - 3), 1e-30),
    ],
)
def test_a_placeholder_warns_until_it_is_named(quantity, values, mark):
    marked, clean = (np.where(UNHEARD, each, values) for each in (mark, np.nan))
    with pytest.warns(NetworkWarning, match=f"exactly {mark:g}, .*--unheard"):
        taken = from_gains(marked, quantity=quantity)
    assert from_gains(marked, quantity=quantity, unheard=[]).describe() == taken.describe()
    named = from_gains(marked, quantity=quantity, unheard=mark)
    assert named.describe() == from_gains(clean, quantity=quantity).describe() != taken.describe()


def test_an_impossible_placeholder_is_refused_with_the_option(save):
    path = save(pd.DataFrame(np.where(UNHEARD, 0, RSRP)).add_prefix("BS").to_csv())
    arguments = ["--gains", str(path), "--quantity", "rsrp_dbm"]
    assert "--unheard 0" in str(CliRunner().invoke(inspect, arguments).exception)
    shown = CliRunner().invoke(inspect, [*arguments, "--unheard", "0,-140"]).output
    assert f"{np.sum(~UNHEARD)} of 240 are heard" in shown


@pytest.mark.parametrize("ues", [3, 10, 100, 5000])
def test_rounded_values_are_no_placeholders(ues):
    for seed in range(20):
        snr_db = np.random.default_rng(seed).normal(5, 10, (ues, 5)).round()
        assert "Warning" not in str(from_gains(snr_db, quantity="snr_db").report)


def long_table():
    index = pd.MultiIndex.from_product(
        [range(40), ["A", "B"], (1, 2, 3)], names=["ue", "site", "sector"]
    )
    frame = pd.DataFrame({"rsrp": RSRP.ravel()}, index).reset_index()
    return frame.assign(cell=frame.index % 6 + 101, rsrq=-10.5, lat=47 + frame.ue / 100, lon=8.5)


@pytest.mark.parametrize("index", ["ue", ["lat", "lon"], None], ids=str)
@pytest.mark.parametrize(
    ("columns", "values"),
    [("cell", ["rsrp"]), (["site", "sector"], "rsrp"), (["site", "sector"], ["rsrp"])],
    ids=str,
)
def test_a_pivot_table_may_have_several_levels(save, index, columns, values):
    pivot = long_table().pivot_table(values=values, index=index or "ue", columns=columns)
    pivot = pivot if index else pivot.rename_axis(None)
    titled = "Survey\n\n" + pivot.to_csv(sep=";", decimal=",").replace(os.linesep, ";\n")
    for source in (pivot, save(pivot.to_csv()), save(titled, "titled.csv")):
        network = from_gains(source, quantity="rsrp_dbm")
        assert network.describe() == from_gains(RSRP, quantity="rsrp_dbm").describe()


def test_of_a_pivot_tables_quantities_the_stated_one_is_read():
    with pytest.warns(NetworkWarning, match=r"'rsrq 101', .* were not taken"):
        network = from_gains(
            long_table().pivot_table(["rsrp", "rsrq"], "ue", "cell"), quantity="rsrp_dbm"
        )
    assert network.describe() == from_gains(RSRP, quantity="rsrp_dbm").describe()


def test_values_without_a_header_are_no_pivot_table(save):
    path = save("100,100,100\n110,115,130\n105,,\n")
    assert from_gains(path, quantity="path_loss_db").size(Config()) == (3, 3)


def test_a_spreadsheets_merged_header_is_named(save):
    path = save(",A,,B,\nRow Labels,1,2,1,2\n7,-80.5,-90,-100,-95\n8,-81,-91,-99,-94\n")
    with pytest.raises(ValueError, match="two levels"):
        from_gains(path, quantity="rsrp_dbm")


def test_bands_and_powers_in_a_long_table_warn():
    table = long_table().drop(columns=["site", "sector"])
    with pytest.warns(NetworkWarning, match=r"'systeme' has 'L800', 'L1800'.*one carrier"):
        from_gains(
            table.assign(systeme=np.where(table.cell < 104, "L800", "L1800")), quantity="rsrp_dbm"
        )
    table = table.assign(tx_power=np.where(table.cell < 104, 46, 30), pl=30 - table.rsrp)
    from_gains(table, quantity="rsrp_dbm")  # it includes the power
    with pytest.warns(NetworkWarning, match=r"'tx_power' .* is ignored"):
        from_gains(table, quantity="path_loss_db")
