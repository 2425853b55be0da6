"""Default parameter values, which stand once: in the kernel's file under conf/kernel."""

from functools import cache

import yaml

from stgk_cli.runtime.files import CONF


@cache
def default_values(kernel: str) -> dict[str, float]:
    """Give each parameter's initial value for data of unit variance, but for the period."""
    declared = yaml.safe_load((CONF / "kernel" / f"{kernel}.yaml").read_bytes())["parameters"]
    entries = {
        k: x[k.split("_")[0]] if "switch" in x else x for k, x in declared.items() if k != "period"
    }
    return {
        k: x.get("times", 1.0) if isinstance(x["start"], str) else x["start"]
        for k, x in entries.items()
    }
