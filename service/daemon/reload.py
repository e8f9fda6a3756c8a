"""Reads the configuration again, and gives the running meter all that it can take of it, or nothing."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from drivers.source import SourceError
from service.config import Config, load_config
from service.config.loading import read_toml
from service.config.redaction import redact, scrub
from service.core.hangup import Hangup
from service.core.info import MeterInfo
from service.core.worker import Worker
from service.daemon.reloadable import ENGINE, reloaded, takers
from service.daemon.settings import Settings, changes, config_hash, differing, settings_of
from service.daemon.trail import AuditTrail, listed
from service.errors import Failure, InputError
from service.metering.quality import QualitySettings, configured_quality
from service.outputs.dispatcher import Dispatcher
from service.sources.setup import prepare

log = logging.getLogger(__name__)

READ_TIMEOUT = 60.0
"""Seconds. Checking another source imports its driver, which is slow on a controller."""


class _Checked(NamedTuple):
    config: Config
    settings: Settings
    """What would be in force after the reload."""
    wanted: Settings
    quality: QualitySettings
    takers: Collection[str]


class Reloader:
    """Used on the event loop. Signals that come during a reload make one more."""

    def __init__(
        self,
        config: Config,
        file: Path | None,
        outputs: Dispatcher,
        set_quality: Callable[[QualitySettings], None],
        trail: AuditTrail,
        info: MeterInfo,
    ) -> None:
        self._config, self._file, self._info = config, file, info
        self._outputs, self._set_quality, self._trail = outputs, set_quality, trail
        self._worker = Worker("reload", capacity=1)
        self._refused = self._pending = False
        self.applying = asyncio.Lock()
        """Held while the meter is half changed. Take it before cancelling `run`."""

    @property
    def problems(self) -> list[str]:
        found = {"reload_refused": self._refused, "restart_needed": self._pending}
        return [word for word, holds in found.items() if holds]

    async def run(self, hangup: Hangup) -> None:
        asked, loop = asyncio.Event(), asyncio.get_running_loop()
        hangup.listen(lambda: loop.call_soon_threadsafe(asked.set))
        try:
            while await asked.wait():
                asked.clear()
                await self._reload()
        finally:
            hangup.listen(None)
            self._worker.end()

    async def _reload(self) -> None:
        secrets = set(redact(self._config).secrets)
        try:
            checked = await asyncio.wait_for(self._worker.do(self._check, secrets), READ_TIMEOUT)
            async with self.applying:
                await self._apply(checked)
        except Exception as error:  # No file may stop the measuring.
            foreseen = isinstance(error, InputError | Failure | SourceError)
            cause = str(error) if foreseen else scrub(repr(error), secrets)
            log.error("the reload is refused, and nothing changes: %s", cause)
            self._refused = True
            await self._trail.record("reload_refused", f"Nothing changed: {scrub(cause, secrets)}")

    def _check(self, secrets: set[str]) -> _Checked:
        """Raises what a start would. It adds the file's secrets to `secrets`, since errors quote values."""
        file, run = self._file, self._trail.run
        # A pipe would wait for ever, or read as an empty configuration.
        if file is not None and file.exists() and not file.is_file():
            raise InputError(f"cannot read the configuration {file} again: not a regular file")
        try:
            wanted = load_config(file, demonstration=True)
        except InputError:
            secrets |= redact(read_toml(file) if file else {}).secrets
            raise
        secrets |= redact(wanted).secrets
        config = reloaded(self._config, wanted)
        settings, all_wanted = settings_of(config, run.salt), settings_of(wanted, run.salt)
        if differing(settings, all_wanted):
            prepare(wanted)
        names = {name for key in differing(run.settings, settings) for name in takers(key)}
        for name in names - {ENGINE}:
            self._outputs.check(name, config)
        # Hours go by the zone in force.
        quality = _for_circuits(wanted.model_copy(update={"meter": config.meter}), config.points)
        return _Checked(config, settings, all_wanted, quality, names)

    async def _apply(self, checked: _Checked) -> None:
        await self._rebuild({*checked.takers} - {ENGINE}, checked.config)
        if ENGINE in checked.takers:
            self._set_quality(checked.quality)
        applied = changes(self._trail.run.settings, checked.settings)
        pending = changes(checked.settings, checked.wanted, applied=False)
        self._config, self._refused, self._pending = checked.config, False, bool(pending)
        self._trail.run = self._trail.run._replace(settings=checked.settings)
        self._info.set_config_hash(config_hash(checked.settings))
        outcome = f"changed {listed(applied)}" if applied else "nothing changed"
        outcome += f"; a restart is needed for {listed(pending)}" if pending else ""
        log.log(logging.WARNING if pending else logging.INFO, "the configuration is reloaded: %s", outcome)
        await self._trail.record("reloaded", f"The configuration was reloaded: {outcome}.", applied + pending)

    async def _rebuild(self, names: Collection[str], config: Config) -> None:
        """All of these outputs, or if one cannot open, none."""
        touched = []
        try:
            for name in self._outputs.in_rebuilding_order(names, config):
                touched.append(name)
                await self._outputs.rebuild(name, config, strict=True)
        except InputError:
            for name in reversed(touched):
                # Its supervisor goes on trying, and health names it meanwhile.
                with suppress(InputError):
                    await self._outputs.rebuild(name, self._config)
            raise


def _for_circuits(wanted: Config, running: Mapping[str, str]) -> QualitySettings:
    """A rule may name a circuit that comes only with the next start."""
    quality, rules = configured_quality(wanted), []
    for rule in quality.rules:
        names = [
            name for name in rule.circuits or running if name in running and rule.for_point(running[name])
        ]
        if names:
            rules.append(replace(rule, circuits=rule.circuits and names))
    return replace(quality, rules=rules)
