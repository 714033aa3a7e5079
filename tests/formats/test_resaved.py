"""Files that another program has saved again: read as meant, or with a word of what was guessed."""

import json

import pytest
from support import ROOT, load_text, needs_minizinc, run

import cnfsample as cs

NAMED = '<instance format="XCSP3" type="CSP"><variables>\n<var id="x" type="symbolic">{}</var></variables></instance>'
LAPTOP, ROSTER = ROOT / "examples" / "laptop.cnf", ROOT / "examples" / "roster.xml"


@pytest.mark.parametrize(("encoding", "name"), [("windows-1251", "Вера"), ("GBK", "红色"), ("ISO-8859-1", "Zoë")])
def test_xml_in_its_declared_encoding(tmp_path, encoding, name):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + NAMED.format(name)
    assert cs.sample(load_text(tmp_path, "m.xml", text.encode(encoding)))[0] == {"x": name}


def test_a_guessed_encoding_is_owned_up_to(tmp_path):
    with pytest.warns(cs.InputWarning, match=r"m\.xml:2: this is not UTF-8"):
        assert cs.sample(load_text(tmp_path, "m.xml", NAMED.format("Zoë").encode("cp1252")))[0] == {"x": "Zoë"}
    with pytest.raises(cs.Error, match="declared encoding, rot13"):
        load_text(tmp_path, "m.xml", ('<?xml encoding="rot13"?>' + NAMED.format("Zoë")).encode("cp1252"))


def test_text_among_a_tables_integers_gets_a_warning(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,1\n2,n/a\n3,2\n4,3\n")
    assert "t.csv:3: 'n/a' is not an integer" in run("compress", tmp_path / "t.csv").stderr


def test_samples_with_zero_decimals_or_in_an_array(tmp_path):
    samples = cs.sample(LAPTOP, 200, seed=1)
    lines = [samples.columns, *(map(str, row) for row in samples.array.astype(float).tolist())]
    (tmp_path / "s.csv").write_text("\n".join(map(",".join, lines)))
    assert cs.audit(LAPTOP, tmp_path / "s.csv").checks == cs.audit(LAPTOP, samples).checks
    (tmp_path / "s.json").write_text(json.dumps(list(samples), indent=1))
    with pytest.raises(cs.Error, match="JSON array"):
        cs.audit(LAPTOP, tmp_path / "s.json")


def test_a_map_with_zero_decimals_or_a_lost_name(tmp_path):
    run("encode", ROSTER, "-o", tmp_path / "f.cnf", "--map", path := tmp_path / "map.json")
    literals = run("sample", tmp_path / "f.cnf").stdout
    expected, text = run("decode", path, stdin=literals).stdout, path.read_text()
    path.write_text(json.dumps(json.loads(text, parse_int=float)))
    assert run("decode", path, stdin=literals).stdout == expected
    path.write_text(text.replace('"on_call"', "null"))
    assert "no whole map" in run("decode", path, stdin=literals, status=1).stderr


@needs_minizinc
@pytest.mark.parametrize("text", ['{"n": "6"}', '{"n": 6,}'])
def test_bad_json_data_is_named(tmp_path, text):
    (tmp_path / "n.json").write_text(text)
    with pytest.raises(cs.Error, match=r"n\.json: (type|JSON parsing) error"):
        cs.load(ROOT / "examples" / "queens.mzn", tmp_path / "n.json")
