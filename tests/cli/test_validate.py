from pkgutil import iter_modules

import pandas as pd
import pytest

from edgewise.cli.validate import main
from edgewise.validation import experiments

NAMES = [module.name for module in iter_modules(experiments.__path__)]


def run_quickly(folder, name, *options):
    assert main([str(folder), "--quick", "--experiments", name, *map(str, options)]) == 0
    tables = [pd.read_csv(path, sep="\t") for path in folder.glob("*.tsv")]
    assert tables
    assert all(table.select_dtypes("number").notna().any(axis=None) for table in tables)
    assert (folder / "index.html").read_text().count("<table") == len(tables)


@pytest.mark.parametrize("name", NAMES)
def test_each_experiment_runs_on_simulations(tmp_path, name):
    run_quickly(tmp_path, name)


@pytest.mark.parametrize("name", NAMES)
def test_each_experiment_runs_on_real_data(tmp_path, real_data, name):
    run_quickly(tmp_path, name, "--data", real_data)


def test_a_folder_without_data_is_refused(tmp_path, capsys):
    assert main([str(tmp_path), "--data", str(tmp_path)]) == 66
    assert "roi/" in capsys.readouterr().err
