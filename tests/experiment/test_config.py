import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from stgk_cli.datasets.catalog import DATASETS
from stgk_cli.evaluation.splits import BACKTESTS
from stgk_cli.experiment import composing
from stgk_cli.experiment.overrides import GROUPS, KEY_TYPES, group_options, quote
from stgk_cli.kernels.catalog import KERNELS, describe
from stgk_cli.models.catalog import MODELS
from stgk_cli.solvers.choice import SOLVERS


@pytest.mark.parametrize("group", GROUPS)
def test_every_option_composes(group):
    for option in group_options(group):
        config = composing.as_dict(composing.compose([f"{group}={option}"]))
        assert group == "experiment" or config[group]["name"] == option


@pytest.mark.parametrize(
    ("group", "catalog"),
    [
        ("dataset", DATASETS),
        ("kernel", KERNELS),
        ("model", MODELS),
        ("solver", SOLVERS),
        ("backtest", BACKTESTS),
    ],
)
def test_files_and_catalogues_name_the_same_things(group, catalog):
    assert set(group_options(group)) - {"auto", "sum"} == set(catalog)


@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel_parameter_has_a_key(name):
    spec = describe(composing.as_dict(composing.compose([f"kernel={name}"]))["kernel"])
    assert {f"kernel.{parameter}" for parameter in spec.parameters} <= set(KEY_TYPES)


def test_the_command_line_beats_the_data_set_which_beats_the_general_default(stgk):
    def nu(*arguments):
        return yaml.safe_load(stgk("run", "kernel=shek", *arguments, "--cfg", "job").out)["kernel"][
            "nu"
        ]

    assert (nu(), nu("dataset=wave"), nu("dataset=wave", "kernel.nu=1")) == (0.5, 2.5, 1)


@settings(max_examples=25)
@given(st.text("aé '\"\\${}[],=:#", min_size=1))
def test_quoted_text_survives_hydra(text):
    config = composing.as_dict(composing.compose([f"kernel.spatial={quote(text)}"]))
    assert config["kernel"]["spatial"] == text
