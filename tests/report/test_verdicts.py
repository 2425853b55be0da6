from stgk_cli.evaluation.results import Results, WindowResult
from stgk_cli.models.base import Fit
from stgk_cli.models.notices import Doubt
from stgk_cli.report.verdicts import _flag_lines


def test_doubts_with_one_reason_are_told_once_whatever_the_names():
    windows = [
        WindowResult(number, "ok", fit=Fit(warnings=[Doubt(node, "the model fails")]))
        for number, node in enumerate(["Alder", "Stow on the Wold", "Alder"])
    ]
    assert _flag_lines(Results(windows)) == [
        "In 3 of 3 windows, for example: at Alder the model fails."
    ]
