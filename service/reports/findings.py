"""Sentences that the table and the page share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from service.reports import words
from service.reports.language import counted, later, say
from service.reports.model import (
    Check,
    Compensation,
    Diagnosis,
    EventTable,
    IntervalCounts,
    Report,
    ReportedEvent,
)

_LEFT_OUT = {
    "flagged": later("{count:,} flagged"),
    "incomplete": later("{count:,} incomplete"),
    "duplicate": later("{count:,} duplicate"),
}
_KINDS = {
    "dip": (later("dip"), later("dips")),
    "swell": (later("swell"), later("swells")),
    "interruption": (later("interruption"), later("interruptions")),
    "rvc": (later("rapid voltage change"), later("rapid voltage changes")),
}
_ORIGINS = {"upstream": later("From upstream."), "downstream": later("From downstream.")}
_TRIPS = {True: later("The site tripped."), False: later("The site did not trip.")}
_DUTIES = {
    "required": later("Ride-through was required."),
    "not_required": later("Ride-through was not required."),
}


def left_out(counts: IntervalCounts) -> list[str]:
    return [say(_LEFT_OUT[reason], count=count) for reason, count in sorted(counts.left_out.items())]


def tally(report: Report) -> str:
    kinds = +Counter({**Counter(event.kind for event in report.events), **dict(report.variations)})
    return ", ".join(counted(count, *_KINDS.get(kind, (kind, kind))) for kind, count in kinds.most_common())


def summary(report: Report) -> Iterator[tuple[str, str]]:
    """What a verdict leaves unsaid, each with its label."""
    if report.valid_readings and (short := _short_of_readings(report, report.valid_readings)):
        yield say("Valid readings"), short
    if events := tally(report):
        yield say("Events"), events
    if cuts := _interruptions(report):
        yield say("Interruptions"), cuts
    if report.not_measured:
        total = words.duration(sum(one.end - one.start for one in report.not_measured))
        stretches = counted(len(report.not_measured), later("stretch"), later("stretches"))
        yield say("Not measuring"), say("{total} in {stretches}", total=total, stretches=stretches)
    if report.compensation:
        owed = compensation(report.compensation)
        yield say("Compensation"), say("In the worst week: {owed}", owed=owed) if report.weeks else owed


def _short_of_readings(report: Report, wanted: int) -> str | None:
    if report.weeks:
        short = [str(count) for count, week in enumerate(report.weeks, 1) if week.counts.used < wanted]
        text = say("Fewer than {wanted:,} in week {weeks}", wanted=wanted, weeks=", ".join(short))
        return text if short else None
    text = say("{used:,}: fewer than the {wanted:,} required", used=report.counts.used, wanted=wanted)
    return text if report.counts.used < wanted else None


def _interruptions(report: Report) -> str | None:
    cuts = report.interruptions
    if cuts is None or not cuts.short + cuts.long + cuts.unended:
        return None
    total, longest = (
        say("at least {time}", time=time) if cuts.at_least else time
        for time in map(words.duration, (cuts.seconds, cuts.longest))
    )
    text = say(
        "{short:,} short and {long:,} long (over 3 min); {total} in all, and {longest} the longest",
        short=cuts.short,
        long=cuts.long,
        total=total,
        longest=longest,
    )
    return text + (say("; {count:,} whose end was not seen", count=cuts.unended) if cuts.unended else "")


def compensation(owed: Compensation) -> str:
    if owed.amount is None:
        return say("{percent:.2f} % of the charge for the use of the system", percent=owed.percent)
    return say(
        "{amount:,.2f}, which is {percent:.2f} % of the charge of {charge:,.2f}",
        amount=owed.amount,
        percent=owed.percent,
        charge=owed.charge,
    )


def unclassified(table: EventTable) -> str | None:
    text = say("In no class, or with an end that was not seen: {count:,}.", count=table.unclassified)
    return text if table.unclassified else None


def diagnosis(event: ReportedEvent) -> str:
    """From the record's fields, since its `detail` is in English."""
    if (found := event.diagnosis) is None:
        return ""
    parts = (
        _ORIGINS.get(found.origin or "", later("Origin unclear.")),
        None if found.tripped is None else _TRIPS[found.tripped],
        _DUTIES.get(found.ride_through or ""),
    )
    return " ".join(say(part) for part in parts if part)


def diagnoses(report: Report) -> str | None:
    """Events of one incident count once."""
    incidents: dict[object, list[Diagnosis]] = {}
    for place, event in enumerate(report.events):
        if event.diagnosis:
            incidents.setdefault(event.incident or place, []).append(event.diagnosis)
    if not incidents:
        return None
    groups = incidents.values()
    return say(
        "Incidents diagnosed: {count:,}. From upstream: {upstream:,}. With a trip: {trips:,}, "
        "of which {faults:,} where ride-through was required.",
        count=len(groups),
        upstream=sum(any(one.origin == "upstream" for one in group) for group in groups),
        trips=sum(any(one.tripped for one in group) for group in groups),
        faults=sum(
            any(one.tripped for one in group) and all(one.ride_through == "required" for one in group)
            for group in groups
        ),
    )


def unverified(checks: Sequence[Check]) -> str | None:
    text = say("† Unverified: this limit was confirmed in no source.")
    return text if any(check.unverified for check in checks) else None
