"""Several variables at each place. Each pair of a place and a variable is a series.

Models know only nodes, so a series is a node whose name holds both. Tables for the user have them
in two columns.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

SEPARATOR = " /\u2063 "  # it reads as a slash, and its invisible mark is in nobody's own names
NAMING = {"node": "variable", "source": "source_variable", "target": "target_variable"}


def series_name(place: str, variable: str) -> str:
    return f"{place}{SEPARATOR}{variable}"


def place_of(node: str) -> str:
    return node.partition(SEPARATOR)[0]


def variable_of(node: str) -> str:
    """Give a series' variable, or nothing for a node of data that has only one."""
    return node.partition(SEPARATOR)[2]


@lru_cache(16)
def by_variable(nodes: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Give the positions of each variable's nodes."""
    codes, variables = pd.factorize(np.array([variable_of(node) for node in nodes], object))
    return {name: np.flatnonzero(codes == k) for k, name in enumerate(variables)}


def split_series(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table with places in its columns of nodes, and their variables in last columns."""
    for column, further in NAMING.items():
        if column in table and len(table) and SEPARATOR in str(table[column].iloc[0]):
            names = table[column].unique()
            places = table[column].map({name: place_of(name) for name in names})
            variables = table[column].map({name: variable_of(name) for name in names})
            table = table.assign(**{column: places, further: variables})
    return table


def join_series(table: pd.DataFrame) -> pd.DataFrame:
    """Undo `split_series` for the column `node`."""
    if not {"node", "variable"} <= set(table):
        return table
    names = table["node"] + SEPARATOR + table["variable"]
    return table.assign(node=names).drop(columns="variable")
