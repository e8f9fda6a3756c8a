"""What cannot be made from the catalogue is checked against it."""

import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from dsp.catalog import POWER_NUMBERS, RECORDS
from service.cli.app import build_app
from service.core.health_fields import HEALTH
from service.core.streams import RECORD_TYPES
from service.outputs.web.app import STATIC
from service.outputs.web.catalog import english
from service.schemas import TYPES
from tests.support.command import ROOT
from tests.support.dashboards import SCRIPT


def keys(language):
    files = (STATIC / "locales").glob(f"{language}*.js")
    return {
        key for path in files for key in re.findall(r'^  "(.+?)":', path.read_text("utf-8"), re.MULTILINE)
    }


def test_every_quantity_flag_and_kind_is_translated():
    assert {
        key for key in keys("pt-BR") if key.startswith(("quantity.", "flag.", "kind."))
    } == english().keys()


def test_the_page_has_a_table_for_every_number():
    groups = {field.group for field in POWER_NUMBERS.values()}
    details = (STATIC / "views" / "details.js").read_text("utf-8")
    assert {group for group in groups if f'"{group}"' not in details} == set()
    assert {f"group.{group}" for group in groups} <= keys("en")


def test_telegraf_joins_every_list_of_words():
    """Any other list is taken for numbers, and its record would be dropped."""
    fields = [*HEALTH, *(field for record in RECORDS.values() for field in record.fields.values())]
    lists = {field.name for field in fields if field.type == "string" and field.shape != "single"}
    assert set(re.findall(r"\w+", re.search(r"WORD_LISTS = (.*)", SCRIPT)[1])) == lists | {"flags"}


@pytest.mark.parametrize(("command", "types"), [("schema", TYPES), ("export", RECORD_TYPES)])
def test_the_help_names_every_type(command, types):
    text = CliRunner().invoke(build_app(), [command, "--help"], env={"COLUMNS": "200"}).stdout
    assert f"{', '.join(types[:-1])} or {types[-1]}." in " ".join(text.split())


def test_the_catalogue_loads_without_numpy():
    script = "import sys, dsp.catalog; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
