"""This build keeps what each release promised. Mend a failure in the build, never in the frozen files."""

import json
import shutil

import pytest
from jsonschema import Draft202012Validator

from tests.released import build, daemon, stored
from tests.released.promises import RELEASES, broken, load
from tests.support.command import ROOT

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def expect_none(lines):
    """Fail with every line, where pytest would show only the first."""
    if lines:
        pytest.fail("\n".join(["Promises are broken:", *sorted(lines)]), pytrace=False)


def schemas_of(release):
    return {path.stem: load(path) for path in sorted((release / "schemas").glob("*.json"))}


def faults(release, messages):
    """The released schemas let unknown fields pass. Types that they do not know are left out."""
    validators = {kind: Draft202012Validator(schema) for kind, schema in schemas_of(release).items()}
    assert {kind for kind, _ in messages} & validators.keys()
    return {
        f"{kind} {error.json_path}: {error.message[:200]}"
        for kind, content in messages
        if kind in validators
        for error in validators[kind].iter_errors(content)
    }


def test_commands_flags_and_choices(release):
    expect_none(broken(load(release / "command-line.json"), build.command_line(ROOT)))


def test_configuration_keys_defaults_variables_and_examples(release):
    expect_none(broken(load(release / "configuration.json"), build.configuration(ROOT, release)))


def test_python_names_and_signatures(release):
    expect_none(broken(load(release / "python.json"), build.python(ROOT)))


def test_words_of_health(release):
    expect_none(broken(load(release / "health.json"), build.health(ROOT)))


def test_fields_keep_their_type_unit_and_requiredness(release):
    released = schemas_of(release)
    expect_none(broken(build.fields(released), build.fields(build.schemas(ROOT, list(released)))))


def test_records_of_analyze_are_valid_by_the_released_schemas(release, tmp_path):
    records = build.analyzed(ROOT, release, tmp_path)
    assert {record["type"] for record in records} >= set(build.RECORD_TYPES)
    assert {record.get("kind") for record in records} >= {"dip", "swell", "interruption", "rvc", "alarm"}
    expect_none(faults(release, [(record["type"], record) for record in records]))


def test_the_daemons_topics_routes_metrics_entities_and_messages(release, tmp_path, cleanup):
    promises, messages = daemon.observe(ROOT, tmp_path)
    lines = [line for name in promises for line in broken(load(release / f"{name}.json"), promises[name])]
    expect_none(lines)
    assert {kind for kind, _ in messages} >= {*stored.JOURNAL_TYPES, "health", "reply"}
    expect_none(faults(release, messages))


def test_stored_records_limits_feeder_and_capture_are_read_as_the_release_read_them(release):
    expect_none(broken(load(release / "stored.json"), stored.read(ROOT, release / "stored")))


def test_the_stored_journal_is_exported_byte_for_byte(release, tmp_path, cleanup):
    written = (release / "stored" / "journal.jsonl").read_text(encoding="utf-8")
    assert stored.exported(ROOT, release / "stored", tmp_path) == written


def test_a_meter_goes_on_from_the_stored_journal_and_state(release, tmp_path, cleanup):
    written = map(json.loads, (release / "stored" / "journal.jsonl").read_bytes().splitlines())
    last = [record for record in written if record["type"] == "power"][-1]
    shutil.copytree(release / "stored" / "data", tmp_path / "data")
    client = stored.run_meter(ROOT, tmp_path, lambda client: client.json("main/power", 1))
    first = min(client.json("main/power") + client.json("main/power/backfill"), key=lambda each: each["seq"])
    assert (first["journal_id"], first["seq"], first["mode"]) == (last["journal_id"], last["seq"] + 1, "MO02")
    gained = 230 * 10 * 0.5 * (first["end"] - first["start"]) / 3600
    assert first["energy_forward"] == pytest.approx(last["energy_forward"] + gained, rel=1e-3)
