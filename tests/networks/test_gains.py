import numpy as np
import pandas as pd
import pytest
import scipy.io

from comp_env import Config
from comp_env.networks import NetworkWarning, from_gains

LOSS = np.array([[100.0, 120.5, np.nan], [130.0, 110.0, 140.0]])
SNR_DB = np.array([[47.0, 26.5, -np.inf], [17.0, 37.0, 7.0]])
TILTED = """cell_id,avg_rsrp,lon,lat,tilt
a,-70,16.37,48.2,5
b,-90,16.37,48.2,5
a,-100,16.38,48.2,5
a,-80,16.37,48.2,9
"""


@pytest.mark.parametrize(
    ("quantity", "value", "options", "expected"),
    [
        ("path_loss_db", 120, {}, 27),
        ("path_loss_db", 120, {"bs_power_dbm": 30, "noise_dbm": -94}, 4),
        ("path_gain_db", -120, {}, 27),
        ("path_gain_linear", 1e-12, {}, 27),
        ("rx_power_dbm", -74, {}, 27),
        ("rsrp_dbm", -74 - 10 * np.log10(600), {}, 27),
        ("rsrp_dbm", -104, {"total_subcarriers": 1000}, 27),
        ("snr_db", 27, {}, 27),
        ("snr_linear", 100, {}, 20),
    ],
)
def test_each_quantity_becomes_snr(snr_db, quantity, value, options, expected):
    assert snr_db(from_gains([[value]], quantity=quantity, **options)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("ue,BS1,BS2,BS10\na,100,120.5,NA\nb,130,110,140\n", {}),
        ("BS10,x,y,speed,BS2,serving_cell,BS1\n,5,6,3,120.5,1,100\n140,7,8,3,110,2,130\n", {}),
        ("cell,pl_1,d_1,pl_2,d_2,pl_3,d_3\n1,100,5,120.5,5,inf,5\n1,130,5,110,5,140,5\n", None),
        ("UE ID,101,102,103\n1,100,120.5,-\n2,130,110,140\n", {}),
        ("ue,101.0,102.0,103.0\n11,100,120.5,\n25,130,110,140\n", {"skip_invalid": True}),
        ("ue,101.1,101.2,102.1\n11,100,120.5,\n25,130,110,140\n", {}),
        (",101.0,102.0,103.0\n11,100,120.5,\n25,130,110,140\n", {}),
        ("ue,1,2,3,All\n7,100,120.5,,110\n9,130,110,140,127\nAll,115,115,140,120\n", {}),
        ("ue,1,2,3,All\nAll,115,115,140,120\n7,100,120.5,,110\n9,130,110,140,127\n", {}),
        ("ue,a,b,c,Mean\nu,100,120.5,,110\nv,130,110,140,127\n", {"bs_columns": "*"}),
        (
            "Average of PL,Column Labels,,,\nRow Labels,1,2,3,Grand Total\n11,100,120.5,,110\n"
            "25,130,110,140,127\nGrand Total,115,115,140,120\n",
            {},
        ),
        ("cell,BS1,BS2,BS3\n1,100,120.5,\n2,130,110,140\n", {}),
        ("ue,pci_1,pci_2,pci_3\nu,100,120.5,\nv,130,110,140\n", {}),
        ("100.0,120.5,\n130.0,110.0,140.0\n", {}),
        (
            "lat_deg,lat_min,lon_deg,lon_min,bs,pl\n48,1,16,5,1,100\n48,1,16,5,2,120.5\n"
            "48,2,16,5,1,130\n48,2,16,5,2,110\n48,2,16,5,3,140\n",
            {},
        ),
        (",0,1,2\n0,100,120.5,\n1,130,110,140\n", {}),
        ("100,120.5,nan\n130,110,140\n", {}),
        ("# BS1 BS2 BS3\n1.0e+02 1.205e+02 nan\n1.3e+02 1.1e+02 1.4e+02\n", {}),
        ("a,b,c,load\n100,120.5,,20\n130,110,140,30\n", {"bs_columns": ["a", "B", "c"]}),
        ("ue,a1,a2,b1\nu,100,120.5,\nv,130,110,140\n", {"bs_columns": "*"}),
        ("ue,bs,path_loss\nu,2,120.5\nu,1,100\nv,10,140\nv,1.0,130\nv,2,110\nv,2,110\n", {}),
        (
            "ue,bs,PL,q1,q2\nu,1,100,1,1\nu,2,120.5,1,1\nv,1,130,1,1\nv,2,110,1,1\nv,3,140,1,1",
            {},
        ),
        (
            "who,from,how\nu,1,100\nu,2,120.5\nv,1,130\nv,2,110\nv,3,140\n",
            {"columns": {"ue": "who", "bs": "from", "value": "how"}},
        ),
    ],
)
def test_wide_and_long_tables_agree(save, snr_db, text, options):
    if options is None:  # beside other numbers, which a warning names
        with pytest.warns(NetworkWarning, match="'d_1', 'd_2', 'd_3' were not taken"):
            network = from_gains(save(text), quantity="path_loss_db")
    else:
        network = from_gains(save(text), quantity="path_loss_db", **options)
    np.testing.assert_allclose(snr_db(network), SNR_DB)


def test_arrays_and_their_files_agree(tmp_path, snr_db):
    np.save(tmp_path / "a.npy", LOSS)
    np.savez(tmp_path / "a.npz", loss=LOSS, carrier=2e9)
    scipy.io.savemat(tmp_path / "a.mat", {"loss": LOSS, "note": "text"})
    masked = np.ma.array(np.nan_to_num(LOSS), mask=np.isnan(LOSS))
    for source in (LOSS, LOSS.tolist(), masked, pd.DataFrame(LOSS), *tmp_path.iterdir()):
        np.testing.assert_allclose(snr_db(from_gains(source, quantity="path_loss_db")), SNR_DB)


def test_points_are_told_apart_by_position_and_filtered(save, snr_db):
    network = from_gains(save(TILTED), quantity="rsrp_dbm", where={"tilt": 5})
    expected = np.array([[-70, -90], [-100, -np.inf]]) + 101 + 10 * np.log10(600)
    np.testing.assert_allclose(snr_db(network), expected)


def test_duplicates_that_disagree_need_a_choice(save, snr_db):
    message = "row 5, column 'avg_rsrp'.*'-80' here, but '-70' in row 2.*--where tilt=5.*--average"
    with pytest.raises(ValueError, match=message):
        from_gains(save(TILTED), quantity="rsrp_dbm")
    network = from_gains(save(TILTED), quantity="rsrp_dbm", average_duplicates=True)
    mean_dbm = 10 * np.log10((1e-7 + 1e-8) / 2)
    assert snr_db(network)[0, 0] == pytest.approx(mean_dbm + 101 + 10 * np.log10(600))


def test_an_impossible_value_stops_or_is_skipped(save, snr_db):
    path = save("ue,BS1,BS2,BS3\na,100,120.5,654\nb,130,110,140\n")
    with pytest.raises(ValueError, match=r"table\.csv, row 2, column 'BS3': '654'.*--skip-invalid"):
        from_gains(path, quantity="path_loss_db")
    for source in (path, np.nan_to_num(LOSS, nan=654)):
        network = from_gains(source, quantity="path_loss_db", skip_invalid=True)
        np.testing.assert_allclose(snr_db(network), SNR_DB)
        assert "impossible, so no link" in str(network.report)


@pytest.mark.parametrize(
    ("text", "row"), [("ue,BS1,BS2\nu1,100,\nu2,,\n", 3), ("who,BS1,BS2\nu1,NA,NA\nu2,100,NA\n", 2)]
)
def test_a_ue_that_hears_nobody_is_left_out_and_an_unheard_bs_stays(save, text, row):
    with pytest.warns(NetworkWarning, match=rf"1 UE \(row {row}\): no BS is heard"):
        network = from_gains(save(text), quantity="path_loss_db")
    assert network.size(Config()) == (1, 2)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (LOSS, {"quantity": None}, "never guessed.*--quantity"),
        (LOSS, {"quantity": "rsrp"}, "Did you mean 'rsrp_dbm'"),
        (LOSS, {"quantity": "rsrp_dbm"}, r"entry \[0, 0\]: 100 is not a possible RSRP.*right\?"),
        (-LOSS, {}, "-100 is not a possible path loss"),
        (LOSS[0], {}, r"axes \(ue, bs\)"),
        (LOSS * 1j, {}, "from_channels"),
        (LOSS * np.nan, {}, "no UE hears any BS"),
        (LOSS, {"bs_power_dbm": 200}, "past the limit of 150 dB"),
        (LOSS, {"where": {"a": 1}}, "does not apply"),
        (LOSS, {"ues_per_drop": 3}, "only 2 UEs"),
        ("101,102\n130,110\n", {}, "row 1.*--header-row 1.*--header-row 0"),
        ("ue,a1,a2,b1,b2\nu,100,100,100,100\n", {}, "several kinds.*--bs-columns"),
        ("ue,neighbor1,neighbor2\nu,100,110\n", {}, "rank each row's neighbours"),
        ("ue,PL,N1_PL,N2_PL\nu,100,105,110\n", {}, "rank each row's neighbours"),
        ("bs,p1,p2,p3\n1,100.5,120,130\n2,125,105,130\n", {}, "Transpose"),
        (",0,1,2\nBS1,100.5,120,130\nBS2,125,105,130\n", {}, "Transpose"),
        ("cell,x,y,11,25\nA,0,0,100.5,120\nB,9,9,125,105\n", {}, "Transpose"),
        ("who,101.0,102.0\n11,100.5,110\n", {}, "row 1.*--header-row 1"),
        (",UE1,UE2\nBS1,100,110\n", {}, "seem to be UEs.*Transpose"),
        ("ue,site,sector,pl\nu,A,1,100\nv,B,1,110\n", {}, "row 3.*another 'site' in row 2"),
        ("ue,BS1,bs1\nu,100,110\n", {}, "2 columns are named 'bs1'"),
        ("ue,BS1,BS2\nu,100,110\nu,100,111\n", {}, "row 3, column 'BS2'.*'111' here"),
        ("ue,BS1,BS2\nu,100,#REF!\n", {}, "row 2, column 'BS2'"),
        ("ue,antenna,path_loss\nu,A,100\nv,B,110\n", {}, "which BS a row is of.*--column bs="),
        ("bs,path_loss\nA,100\nB,110\n", {}, "which UE a row is of"),
        ("ue,bs,foo,bar\nu,A,100,110\n", {}, "--column value=NAME"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_impossible_is_refused(save, source, options, message):
    source = save(source) if isinstance(source, str) else source
    with pytest.raises(ValueError, match=message):
        from_gains(source, **{"quantity": "path_loss_db"} | options)


@pytest.mark.parametrize(("header_row", "ues"), [(0, 2), (1, 1)])
def test_header_row_settles_a_table_of_whole_numbers(save, header_row, ues):
    path = save("101,102\n130,110\n")
    network = from_gains(path, quantity="path_loss_db", header_row=header_row)
    assert network.size(Config()) == (ues, 2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("ue,north,south\nu,10,20\n", {}, "each of the columns 'north', 'south' was taken"),
        ("ue,pci,earfcn,snr\nu,1,3,10\nu,2,7,10\n", {}, "one carrier"),
        ("0,1.5\n1,2.5\n2,3.5\n", {}, "each of the columns"),
        ("ue,bs,sinr\nu,1,10\n", {}, "'sinr' does not sound like"),
        ("ue,bs,snr (linear)\nu,1,10\n", {}, "does not sound like"),
        ("ue,bs,snr\nu,1,10\n", {"noise_dbm": -90}, "noise_dbm.* has no effect"),
        ("ue,bs,snr\nu,1,-95\n", {}, "too low for a real network"),
    ],
)
def test_doubts_are_warned_of(save, text, options, message):
    with pytest.warns(NetworkWarning, match=message):
        from_gains(save(text), quantity="snr_db", **options)


def test_the_margins_of_a_melted_pivot_table_are_left_out(save):
    path = save("ue,bs,pl\nu,1,100\nu,2,110\nu,All,105\nAll,1,100\nAll,2,110\n")
    with pytest.warns(NetworkWarning, match="a total"):
        assert from_gains(path, quantity="path_loss_db").size(Config()) == (1, 2)


def test_a_sample_of_ues_makes_many_drops(drop):
    gain = np.arange(1.0, 101).reshape(50, 2)
    assert from_gains(gain, quantity="snr_linear").distinct_drops == 1
    network = from_gains(gain, quantity="snr_linear", ues_per_drop=20)
    first, second = (drop(network, seed).gain for seed in (0, 1))
    assert network.distinct_drops is None
    assert not np.array_equal(first, second)
    assert len({tuple(row) for row in first} & {tuple(row) for row in gain}) == 20
