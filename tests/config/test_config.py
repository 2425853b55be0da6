import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from stgk_cli.config import composing
from stgk_cli.config.catalog import PACKAGED
from stgk_cli.config.overrides import quote
from stgk_cli.config.schema import GROUPS
from stgk_cli.evaluation.splits import BACKTESTS
from stgk_cli.solvers.table import SOLVERS


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_every_option_composes(group):
    for option in PACKAGED.options(group):
        config = composing.as_dict(composing.compose([f"{group}={option}"]))
        assert group == "experiment" or config[group]["name"] == option


@pytest.mark.parametrize(
    ("group", "catalog"),
    [
        ("solver", SOLVERS),
        ("backtest", BACKTESTS),
    ],
)
def test_files_and_catalogues_name_the_same_things(group, catalog):
    assert set(PACKAGED.options(group)) - {"auto"} == set(catalog)


@pytest.mark.slow
@pytest.mark.parametrize("group", ["dataset", "kernel", "model"])
def test_every_target_exists_and_its_keys_are_known(group):
    for option in PACKAGED.options(group).values():
        assert option.code is None or callable(option.code.loaded)
        assert {f"{group}.{key}" for key in option.keys} <= set(PACKAGED.key_types)


def test_the_command_line_beats_the_data_set_which_beats_the_general_default(stgk):
    def nu(*arguments):
        return yaml.safe_load(stgk("run", "kernel=shek", *arguments, "--cfg", "job").out)["kernel"][
            "nu"
        ]

    assert (nu(), nu("dataset=wave"), nu("dataset=wave", "kernel.nu=1")) == (0.5, 2.5, 1)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.text("aé '\"\\${}[],=:#", min_size=1))
def test_quoted_text_survives_hydra(text):
    config = composing.as_dict(composing.compose([f"kernel.spatial={quote(text)}"]))
    assert config["kernel"]["spatial"] == text
