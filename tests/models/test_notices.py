from stgk_cli.models.base import Fit
from stgk_cli.models.notices import AtBound, Doubt


def test_notices_are_stored_as_their_sentences():
    fit = Fit(warnings=[Doubt("a, b", "the model fails")], at_bounds=[AtBound("c", "upper")])
    record = fit.as_record()
    assert record["warnings"] == ["at a, b the model fails"]
    assert record["at_bounds"] == ["c at its upper bound"]
    assert Fit.from_record(record) == fit


def test_a_stored_sentence_survives_any_name():
    sentence = "at Stow on the Wold the model fails"
    assert str(Doubt.read(sentence)) == sentence
