import codecs
import json

import numpy as np
import pytest

from comp_env.studies.designing.study_file import read_study


def outline(study):
    design = study.design
    cases = [(case.label, case.point, case.series.key) for case in design.cases]
    return design.title, design.drops, design.seed, design.reference, cases, study.plot


@pytest.mark.parametrize(
    ("top", "tables", "message"),
    [
        ("drop = 5", "", "no key 'drop'. Did you mean 'drops'"),
        ("drops = 2.5", "", "drops must be a whole number"),
        ("drops = true", "", "drops must be a whole number"),
        ("seed = 'a'", "", "seed must be"),
        ("title = 3", "", "title must be"),
        ("env = 'CoMP'", "", "env cannot be"),
        ("format_version = 2", "", "format_version=2 needs a later"),
        ("max_rank = 1", "", r"max_rank is a setting: put it under \[settings\]"),
        ("", "seed = 4", r"seed does not belong in \[settings\]"),
        ("", "[policies]\na = 'exact'\ndrops = 4", r"drops does not belong in \[policies\]"),
        ("", "max_rnak = 1", r"\[settings\].*Did you mean 'max_rank'"),
        ("", "max_rank = [1, 2]", "max_rank must be a whole number"),
        ("", "shadowing_db = nan", "shadowing_db must be"),
        ("", "shadowing_db = 2026-01-01", "shadowing_db must be"),
        ("", "[grids]", "Did you mean 'grid'"),
        ("grid = 3", "", "grid must be a table"),
        ("", "[grid]\nmax_rnak = [1]", r"\[grid\].*Did you mean 'max_rank'"),
        ("", "[grid]\nmax_rank = 1", "max_rank must be a list"),
        ("", "[grid]\nmax_rank = []", "max_rank must be a list"),
        ("", "[grid]\nmax_rank = [1, 1]", "max_rank lists 1 twice"),
        ("", "[grid]\nmax_rank = [1, 0]", "grid point max_rank=0"),
        ("", "[grid]\nblocks = [1, 2]", "blocks is in both"),
        ("", "csi = 'mmse'\n[grid]\npilot_fraction = [0.1, 1e-5]", "Raise pilot_fraction"),
        ("schemes = ['spc']", "", "schemes cannot be 'spc'"),
        ("schemes = 3", "", "schemes must be a list"),
        ("schemes = ['scp']", "scheme = 'isc'", "not both"),
        ("policies = []", "", "both empty"),
        ("policies = ['exat']", "", "policies: .*Did you mean 'exact'"),
        ("policies = [1]", "", "policies: A policy must be"),
        ("reference = 'SCP'", "", "reference cannot be 'SCP'"),
        ("", "[plot]\nmetric = ['edge_rate']", r"\[plot\].*Did you mean 'metrics'"),
        ("", "[plot]\nmetrics = ['edge']", r"\[plot\]: metrics cannot be 'edge'"),
        ("", "[plot]\nx = 'max_rank'", r"\[plot\]: x and log_x need"),
        ("", "[grid]\nmax_rank = [1]\n[plot]\nx = 'rings'", r"\[plot\]: x cannot be"),
        ("", "[grid]\nshadowing_db = [0, 1]\n[plot]\nlog_x = true", "log_x needs positive"),
        ("", "[network]\nsitse = 'a.csv'", r"\[network\]"),
        ("title = “a”", "", "line 1.*title = “a”"),
        ('policies = ["C:\\Users\\agent"]', "", "Windows paths"),
    ],
)
def test_a_mistake_names_its_key(study_file, top, tables, message):
    with pytest.raises(ValueError, match=f"study.toml: .*{message}"):
        read_study(study_file(top, tables))


def test_a_study_past_the_limits_is_refused(study):
    wide = {name: np.linspace(1, 5, 1000) for name in ("shadowing_db", "path_loss_exponent")}
    with pytest.raises(ValueError, match="2,000,000 rows"):
        read_study(study | {"grid": wide})
    with pytest.raises(ValueError, match="limit of 200,000"):
        read_study(study | {"grid": {"shadowing_db": range(11)}, "drops": 10_000})


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_a_file_saved_on_windows_reads_the_same(study_file, mark, encoding):
    path = study_file("title = 'β für 基站'\nschemes = ['SCP']", "[grid]\nmax_rank = [1, 'none']")
    clean = outline(read_study(path))
    path.write_bytes(mark + path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert outline(read_study(path)) == clean
    assert clean[0] == "β für 基站"
    assert [point for _, point, _ in clean[4]] == [{"max_rank": 1}, {"max_rank": None}]


def test_pasted_text_is_read_and_an_empty_file_is_not(study_file):
    path = study_file("title\u00a0= '\U0001f468\u200d\U0001f52c\u3000a'")
    assert read_study(path).design.title == "\U0001f468\u200d\U0001f52c\u3000a"
    path.write_text("\n")
    with pytest.raises(ValueError, match="empty"):
        read_study(path)


def test_a_dict_may_hold_numpy_values(study):
    matrix = np.array([[1, 0.5j], [-0.5j, 1]])
    grid = {"max_rank": np.arange(1, 3), "ue_correlation": [np.float32(0.5), matrix]}
    cases = read_study(study | {"grid": grid, "drops": np.int64(2)}).design.cases
    assert len({case.series.key for case in cases}) == 8
    assert json.loads(json.dumps(cases[0].point)) == {"max_rank": 1, "ue_correlation": 0.5}


def test_the_reference_is_greedy_on_dynamic_clusters_or_else_the_first(study):
    assert read_study(study).design.reference == "DC"
    assert read_study(study | {"schemes": ["isc", "scp"]}).design.reference == "ISC"
    own = {"schemes": ["scp"], "policies": {"best": "exact", "paper": "greedy"}}
    assert read_study(study | own).design.reference == "paper"


def test_modules_and_networks_are_found_beside_the_file(tmp_path, user_module, monkeypatch):
    name = user_module("def act(observation): return observation['mask']")
    (tmp_path / "gains.csv").write_text("ue,bs,snr_db\n0,a,10\n0,b,0\n1,a,0\n1,b,10\n")
    network = "[network]\ngains = 'gains.csv'\nquantity = 'snr_db'"
    (tmp_path / "own.toml").write_text(f"policies = ['{name}:act']\n{network}")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    (case,) = read_study("../own.toml").design.cases
    assert case.series.play(0, lambda _: None).ue_rates.shape == (2,)
