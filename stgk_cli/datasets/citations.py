"""The Cora citation graph."""

import zipfile

import numpy as np
import pandas as pd

from stgk_cli.data.builders import from_edges
from stgk_cli.data.graph import Graph, name_order
from stgk_cli.data.panel import Panel
from stgk_cli.datasets.download import locate


def cora() -> tuple[Panel, Graph]:
    """Give the largest component's papers and topics, without their words."""
    with zipfile.ZipFile(locate("cora/cora.zip")) as archive:
        papers = pd.read_csv(
            archive.open("cora/cora.content"), sep="\t", header=None, usecols=[0, 1434], dtype=str
        )
        cites = pd.read_csv(archive.open("cora/cora.cites"), sep="\t", header=None, dtype=str)
    graph = from_edges(sorted(papers[0], key=name_order), cites[0], cites[1])
    largest = graph.components == np.bincount(graph.components).argmax()
    graph = graph.select(np.array(graph.nodes)[largest].tolist())
    codes, topics = pd.factorize(papers.set_index(0).loc[list(graph.nodes), 1434], sort=True)
    return Panel(codes[None].astype(float), graph.nodes, np.zeros(1), classes=tuple(topics)), graph
