"""The types of what is read from YAML or JSON, whose values are checked where they enter."""

from collections.abc import Mapping
from typing import Any

Settings = Mapping[str, Any]  # config keys and their values, to be read
Record = dict[str, Any]  # what is stored as one JSON or YAML object
