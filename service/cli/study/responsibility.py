"""`pqmeter study responsibility`."""

import unicodedata
from typing import TYPE_CHECKING, Annotated

from service import plots
from service.cli.options import ConfigOption, JsonOption, option
from service.cli.recording import (
    ChannelOption,
    FrequencyOption,
    RateOption,
    VoltageOption,
    WiringOption,
    recording_options,
)
from service.cli.study.output import OrderOption, PlotOption
from service.cli.study.source import FlaggedOption, SourceArgument, harmonics
from service.cli.times import FromOption, ToOption
from service.errors import InputError

if TYPE_CHECKING:
    from dsp.studies.responsibility import Split

_SIDE = "PHASOR|CIRCUIT"
_FILTER = ("--upstream", "--downstream")
_IMPEDANCES = ("--supplier-impedance", "--consumer-impedance")
_AT_THE_POINT = ("--pcc-voltage", "--pcc-current")
_SOURCES = ("--supplier-source", "--consumer-source")
_USAGE = (
    "give --upstream and --downstream (the modified method); or --supplier-impedance and "
    "--consumer-impedance (the classical one) with --pcc-voltage and --pcc-current, with --supplier-source "
    "and --consumer-source, or with one --order of a recording or the journal"
)
Text = str | None


def responsibility(
    file: SourceArgument = None,
    upstream: Annotated[Text, option(_FILTER[0], _SIDE, "Current on the filter's supplier side.")] = None,
    downstream: Annotated[Text, option(_FILTER[1], _SIDE, "Current on its consumer side.")] = None,
    zs: Annotated[Text, option(_IMPEDANCES[0], "OHM", "Classical: Zs at the order, as 0.3+12.1j.")] = None,
    zc: Annotated[Text, option(_IMPEDANCES[1], "OHM", "Classical: Zc at the order.")] = None,
    volts: Annotated[Text, option(_AT_THE_POINT[0], "PHASOR", "Classical: V at the coupling point.")] = None,
    amperes: Annotated[Text, option(_AT_THE_POINT[1], "PHASOR", "Classical: I there.")] = None,
    supplier: Annotated[Text, option(_SOURCES[0], "PHASOR", "Classical: Norton's Is, not V and I.")] = None,
    consumer: Annotated[Text, option(_SOURCES[1], "PHASOR", "Classical: Norton's Ic.")] = None,
    circuit: Annotated[Text, option("--circuit", "NAME", "Classical: the circuit with V and I.")] = None,
    order: OrderOption = None,
    start: FromOption = None,
    end: ToOption = None,
    keep_flagged: FlaggedOption = False,
    config_file: ConfigOption = None,
    channel: ChannelOption = None,
    wiring: WiringOption = None,
    rate: RateOption = None,
    frequency: FrequencyOption = None,
    voltage: VoltageOption = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Who causes a harmonic: the supplier's and the consumer's share.

    A phasor is RMS@DEGREES, as in --upstream 26.66@27.8 --downstream 21.57@-70.4. With a recording or the
    journal, those two options name circuits. Current is positive from the supplier to the consumer.
    """
    from service.cli.study.responsibility_output import show_measured, show_typed
    from service.studies.orders import chosen_orders
    from service.studies.phasors import as_phasor
    from service.studies.responsibility import by_filter, by_impedances

    values = (upstream, downstream, zs, zc, volts, amperes, supplier, consumer)
    names = (*_FILTER, *_IMPEDANCES, *_AT_THE_POINT, *_SOURCES)
    given = {name: value for name, value in zip(names, values, strict=True) if value is not None}
    if tuple(given) not in (_FILTER, _IMPEDANCES, _IMPEDANCES + _AT_THE_POINT, _IMPEDANCES + _SOURCES):
        raise InputError(f"{', '.join(given)}: {_USAGE}" if given else _USAGE)
    plots.check_target(plot)
    orders = chosen_orders(order, 2)

    sides = [given[name] for name in _FILTER if name in given]
    named = sides and (file or config_file or start or end) and all(as_phasor(s) is None for s in sides)
    if tuple(given) != _IMPEDANCES and not named:
        splits = _typed(given)
        if any((file, circuit, start, end, keep_flagged, channel, wiring, rate, frequency, voltage)):
            raise InputError("typed phasors take no recording, circuit or time range, nor their options")
        show_typed(splits, as_json, plot)
        return

    how = recording_options(config_file, channel, wiring, rate, frequency, voltage)
    if sides:
        if circuit is not None:
            raise InputError("--circuit is for the classical method; --upstream and --downstream name both")
        above, below = (unicodedata.normalize("NFC", name) for name in sides)
        if above == below:
            raise InputError(f"--upstream and --downstream are both {above!r}; name a circuit on each side")
        with harmonics(file, how, start, end, (above, below), keep_flagged) as records:
            study = by_filter(records, above, below, orders, records.window_cycles)
    else:
        impedances = _impedances(given)
        if len(orders) != 1:
            raise InputError(f"impedances hold at one order: {_USAGE}")
        if circuit is None and not how.config.circuits:
            raise InputError("this study is of a circuit, and the configuration has none")
        if circuit is None and len(how.config.circuits) > 1:
            raise InputError(f"give --circuit; choose from: {', '.join(how.config.circuits)}")
        with harmonics(
            file, how, start, end, [circuit or next(iter(how.config.circuits))], keep_flagged
        ) as records:
            study = by_impedances(records, *impedances, orders[0])
    show_measured("modified" if sides else "classical", study, records, bool(order), as_json, plot)


def _impedances(given: dict[str, str]) -> tuple[complex, complex]:
    from dsp.studies.responsibility import check_impedances
    from service.studies.phasors import parse_impedance

    zs, zc = (parse_impedance(name, given[name]) for name in _IMPEDANCES)
    try:
        check_impedances(zs, zc)
    except ValueError as error:
        raise InputError(f"{' and '.join(_IMPEDANCES)}: {error}") from None
    return zs, zc


def _typed(given: dict[str, str]) -> list["Split"]:
    from dsp.studies.responsibility import Split, classical, modified, norton_sources
    from service.studies.phasors import parse_phasor

    first, second = (parse_phasor(name, text) for name, text in given.items() if name not in _IMPEDANCES)
    if tuple(given) == _FILTER:
        return [Split(*modified(first, second))]
    zs, zc = _impedances(given)
    sources = (first, second) if _SOURCES[0] in given else norton_sources(first, second, zs, zc)
    return [Split(*parts) for parts in classical(*sources, zs, zc)]
