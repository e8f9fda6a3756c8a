import asyncio
import json
import logging
import signal
import threading
import zipfile
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from service.config import Config, load_config
from service.config.loading import read_toml
from service.config.notify import NotifyConfig
from service.config.redaction import redact
from service.core.alarms import ActiveAlarms
from service.errors import InputError
from service.outputs.notify import address, output, recipient
from service.outputs.record_queue import RecordQueue
from tests.support.process import write_config
from tests.support.recipients import KEY, Hook, mailbox
from tests.support.waiting import DEADLINE, until

# Format 1, as it is stored.
STORED = """{"format":1,"addresses":{"a":{"raised":[],"waiting":[{"rule":"low","circuit":"main",
"severity":"warning","active":false,"time":1800000060.0,"detail":"Over.","raisings":1,"first_raised":1800000000.0}]}}}"""


@pytest.fixture
def hook(cleanup):
    return lambda: cleanup.enter_context(Hook())


@pytest.fixture
def notifying(tmp_path, monkeypatch):
    for name, seconds in {"GATHER": 0.02, "FIRST_RETRY": 0.05, "LONGEST_RETRY": 0.1}.items():
        monkeypatch.setattr(recipient, name, seconds)
    monkeypatch.setattr("apprise.NotifyBase.throttle", lambda *_, **__: None)

    @asynccontextmanager
    async def running(alarms, **tables):
        rules = {"low": {"field": "v_a", "below": 1}}
        config = Config.model_validate({"meter": {"data_dir": tmp_path}, "notify": tables, "alarms": rules})
        records = RecordQueue()
        async with output.open_output(config, SimpleNamespace(alarms=alarms)) as notifier:
            task = asyncio.create_task(notifier.run(records))
            yield notifier
            records.end()
            await task

    return running


def change(alarms, state, rule="low", severity="warning"):
    record = {"type": "event", "kind": "alarm", "rule": rule, "circuit": "main", "state": state, "flags": []}
    record |= {"event_id": rule, "severity": severity, "start": 1.8e9, "end": 1.8e9, "extreme": 1.0}
    alarms.update(record | {"unit": "V", "detail": f"It {state}.", "truncated": False})


async def test_each_address_gets_its_severities_whatever_the_others_do(notifying, hook, caplog, monkeypatch):
    monkeypatch.setattr(address, "TIMEOUT", DEADLINE)
    caplog.set_level(logging.DEBUG)
    alarms, well, boss, dead, hung = ActiveAlarms(list), hook(), hook(), hook(), hook()
    dead.status = 503
    hung.answering.clear()
    tables = {"hung": {"url": f"{hung.url}?rto=60"}, "dead": {"url": dead.url}, "well": {"url": well.url}}
    async with notifying(alarms, **tables, boss={"url": boss.url, "severity": "critical"}) as notifier:
        change(alarms, "started", "slight", "info")
        change(alarms, "started")
        await until(lambda: well.got and hung.tries and dead.tries > 2)
        change(alarms, "ended")
        await until(lambda: len(well.got) == 2)
        assert notifier.status().problems == ["notify_undelivered", "notify_undelivered:dead"]
        tries = dead.tries
        await until(lambda: dead.tries > tries + 1)
        dead.status = 200
        hung.answering.set()
        await until(lambda: not notifier.status().problems and len(hung.got) == 2)
    expected = [f"meter1: warning alarm low on main {word}" for word in ("raised", "cleared")]
    assert (well.titles, hung.titles, dead.titles, boss.titles) == (expected, expected, expected[1:], [])
    assert "It was raised at 2027-01-15T08:00:00" in dead.got[0]["message"]
    assert caplog.text.count("notify.dead (it answers with HTTP status 503)") == 1
    assert KEY not in caplog.text


async def test_an_address_that_hangs_is_tried_again(notifying, hook, monkeypatch):
    monkeypatch.setattr(address, "TIMEOUT", 0.05)
    monkeypatch.setattr(output, "LAST_MESSAGES", 0.1)
    alarms, hung = ActiveAlarms(list), hook()
    hung.answering.clear()
    async with notifying(alarms, a={"url": f"{hung.url}?rto=60"}) as notifier:
        change(alarms, "started")
        await until(lambda: hung.tries == address.MAX_HUNG)
        await asyncio.sleep(0.3)
        assert (hung.tries, "notify_undelivered:a" in notifier.status().problems) == (address.MAX_HUNG, True)


async def test_an_answer_after_the_timeout_counts(hook, monkeypatch):
    monkeypatch.setattr(address, "TIMEOUT", 0.05)
    slow, message = hook(), address.Message("title", "body")
    slow.answering.clear()
    sender = address.Address("a", NotifyConfig(url=f"{slow.url}?rto=60"))
    assert await sender.send(message) == "it does not answer"
    slow.answering.set()
    await until(lambda: "notify a" not in [thread.name for thread in threading.enumerate()])
    assert (await sender.send(message), slow.tries) == (None, 1)


async def test_a_storm_waits_for_one_summary_unless_a_new_alarm_is_critical(notifying, hook):
    alarms, phone = ActiveAlarms(list), hook()
    async with notifying(alarms, a={"url": phone.url}):
        for count, state in enumerate(("started", "ended", "started"), 1):
            change(alarms, state)
            await until(lambda count=count: len(phone.got) == count)
        for n in range(30):
            change(alarms, "ended")
            change(alarms, "started")
            change(alarms, "started", f"rule{n}")
            await asyncio.sleep(0.01)
        assert len(phone.got) == 3
        change(alarms, "started", "fire", "critical")
        await until(lambda: len(phone.got) == 4)
    assert phone.titles[3:] == ["meter1: 32 alarms, 32 raised and 0 cleared"]
    lines = phone.got[3]["message"].splitlines()
    assert "fire" in lines[0]
    assert "raised 30 times" in lines[1]
    assert lines[-1].startswith("And 12 more")


async def test_a_restart_loses_and_repeats_nothing(notifying, hook, monkeypatch, tmp_path):
    alarms, phone = ActiveAlarms(list), hook()
    phone.status, table = 500, {"url": phone.url}
    async with notifying(alarms, a=table):
        change(alarms, "started")
        await until(lambda: phone.tries)
    assert KEY not in (tmp_path / "notifications.json").read_text()
    phone.status = 200
    # Meters with no journal: the first finds the alarm again, and the second does not.
    async with notifying(alarms := ActiveAlarms(list), a=table):
        await until(lambda: phone.got)
        change(alarms, "started")
    monkeypatch.setattr(output, "RETURN_WITHIN", 0)
    async with notifying(alarms, a=table):
        await asyncio.sleep(0.1)
    assert len(phone.got) == 1
    async with notifying(ActiveAlarms(list), a=table):
        await until(lambda: len(phone.got) == 2)
    assert [title.split()[-1] for title in phone.titles] == ["raised", "cleared"]


@pytest.mark.parametrize(("stored", "count"), [(STORED, 1), (STORED[:90], 0), ("[]", 0)])
async def test_a_stored_file_is_sent_and_a_damaged_one_stops_nothing(
    notifying, hook, tmp_path, stored, count
):
    (tmp_path / "notifications.json").write_text(stored)
    async with notifying(ActiveAlarms(list), a={"url": (phone := hook()).url}):
        pass
    assert phone.titles == ["meter1: warning alarm low on main cleared"] * count


async def test_a_rule_name_stays_text_in_mail_and_markdown(notifying, hook, cleanup):
    inbox, alarms, chat = cleanup.enter_context(mailbox()), ActiveAlarms(list), hook()
    mails, mail = inbox.got, {"url": f"{inbox.url}&format=html"}
    async with notifying(alarms, mail=mail, chat={"url": f"{chat.url}?format=markdown"}):
        change(alarms, "started", "<b>Tensão</b> [x](y) @everyone")
        await until(lambda: mails and chat.got)
    html = mails[0].get_body(["html"]).get_content()
    assert "&lt;b&gt;Tensão" in html
    assert "Tensão" in mails[0]["Subject"]
    assert not [mark for mark in ("<b>", "[x](y)", "@everyone") if mark in json.dumps(chat.got)]


@pytest.mark.parametrize(
    "text",
    [
        '[notify.a]\nurl = "nosuch://{}/1"',
        '[notify.a]\nurl = ["tgram://{}/1"]',
        '[notify.a]\nurl_file = "tgram://{}/1"',
        '[notify.a]\nurl = "json://127.0.0.1/1\\n{}"',
        '[notify.a]\naddress = "tgram://{}/1"',
        '[notify]\nurl = "tgram://{}/1"',
        'notify = "tgram://{}/1"',
    ],
)
def test_a_mistake_does_not_show_the_address(tmp_path, text):
    (path := tmp_path / "meter.toml").write_text(text.format(KEY))
    with pytest.raises(InputError, match="notify") as raised:
        output.check(load_config(path, {}))
    assert KEY not in f"{raised.value} {redact(read_toml(path)).document}"


def test_a_real_meter_reloads_its_addresses_and_a_restart_clears_nothing(
    tmp_path, hook, broker, spawn, subscribe, pqmeter
):
    heard, phone, dead = subscribe(broker.port), hook(), hook()
    dead.status = 401
    (tmp_path / "hook").write_text(f"{phone.url}\r\n", "utf-16")
    text = '[source]\nsample_rate = 2000\n[alarms.low]\nfield = "v_a"\nbelow = 999\nraise_after = 0\n'
    config = write_config(tmp_path, broker.port, text)
    meter = spawn("run", "--config", config)
    heard.json("main/event", 1, lambda event: event["kind"] == "alarm")
    write_config(
        tmp_path, broker.port, f'{text}[notify.a]\nurl_file = "hook"\n[notify.b]\nurl = "{dead.url}"'
    )
    meter.process.send_signal(signal.SIGHUP)
    meter.wait_for_log("cannot send to notify.b")
    meter.wait_for_log("notify.a was told")
    assert meter.stop() == 0

    again = spawn("run", "--config", config)
    again.wait_for_log("cannot send to notify.b")
    dead.status = 200
    again.wait_for_log("notify.b was told")
    heard.json("main/power", len(heard.on("main/power")) + 2)
    assert again.stop() == 0
    assert phone.titles == dead.titles == ["plant1: warning alarm low on main raised"]

    dead.status = 401
    done = pqmeter("check", "--config", config, "--notify", "--support", "support.zip")
    assert (done.returncode, phone.titles[1:]) == (1, ["plant1: test of notifications"])
    assert "notify.b: it answers with HTTP status 401" in done.stdout
    with zipfile.ZipFile(tmp_path / "support.zip") as archive:
        gathered = [archive.read(name) for name in archive.namelist()]
    assert "notify.b.url" in "".join(heard.texts("audit"))
    assert KEY not in str([gathered, heard.messages, meter.stderr, again.stderr, done.stdout, done.stderr])
