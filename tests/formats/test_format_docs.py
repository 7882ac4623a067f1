import json
import re
import tomllib

from ractl import load_channel, load_rig, load_soundings
from ractl.formats.rig_keys import RigKeys
from ractl.formats.soundings import COLUMNS
from tests.support.rigs import ROOT

SAMPLES = ROOT / "tests/data/format-1"
RIG_PAGE = (ROOT / "docs/rig.md").read_text(encoding="utf-8")
FORMATS_PAGE = (ROOT / "docs/formats.md").read_text(encoding="utf-8")


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1]


def defaults_by_key():
    """Every key that holds a value, by its dotted name."""
    schema = RigKeys.model_json_schema()

    def walk(table, prefix):
        for name, field in table["properties"].items():
            if inner := re.search(r"#/\$defs/(\w+)", json.dumps(field)):
                yield from walk(schema["$defs"][inner[1]], f"{prefix}{name}.")
            else:
                yield prefix + name, field.get("default")

    return dict(walk(schema, ""))


def test_the_rig_page_lists_exactly_the_keys_with_their_defaults():
    listed = dict(re.findall(r"^\| `([a-z0-9_.]+)` \|[^|]*\| ([^|]+) \|", RIG_PAGE, re.MULTILINE))
    defaults = defaults_by_key()
    assert listed.keys() == defaults.keys()
    for key, default in defaults.items():
        if default is not None:
            stated = tomllib.loads("value = " + listed[key].strip("`"))["value"]
            assert default in (stated, [stated]), key


def test_the_formats_page_names_every_column_and_channel_key():
    content = json.loads((SAMPLES / "channel.json").read_text())
    for name in (*COLUMNS, *content, *content["paths"][0]):
        assert f"`{name}`" in FORMATS_PAGE


def test_the_examples_on_the_pages_open(tmp_path):
    path = tmp_path / "example"
    path.write_text(example(RIG_PAGE, "toml"), "utf-8")
    assert load_rig(path).element_count == 8
    path.write_text(example(FORMATS_PAGE, "csv"))
    assert len(load_soundings(path)) == 2
    path.write_text(example(FORMATS_PAGE, "json"))
    assert len(load_channel(path)) == 1
