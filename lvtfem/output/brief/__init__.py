"""The answer of `bills` and `reform` in plain words, for the first screen and the terminal.

Nothing here names a symbol, a key of the case or a method, and nothing here draws.
"""

from collections.abc import Iterator

from lvtfem.output.brief import day_one, scenario
from lvtfem.output.page import Brief
from lvtfem.output.results import Results
from lvtfem.summaries import ReformSummary, read_as

_DAY_ONE_ONLY = (
    "These are the full new rates on today's values. They leave out how prices, rents and building "
    "would respond over the years."
)


def brief_of(results: Results) -> Brief:
    summary = read_as(ReformSummary, results.summary)
    simulated = summary["command"] == "reform"
    return Brief(
        day_one.verdict(summary),
        day_one.counts(summary),
        day_one.changes(summary, summary["baseline"]["initial"] if simulated else None),
        day_one.rates_table(summary, day_one.MOST_ROWS),
        day_one.typical_table(results, summary),
        scenario.headlines(summary) if simulated else [],
        scenario.remarks(summary) if simulated else [_DAY_ONE_ONLY],
    )


def in_words(brief: Brief) -> Iterator[str]:
    """The brief as lines of text. A line that begins with a space belongs to the one before."""
    yield from brief.changes
    if brief.rates:
        for name, _, *rates in zip(*brief.rates.columns.values(), strict=True):
            pairs = zip(list(brief.rates.columns)[2:], rates, strict=True)
            yield f"  {name}: {', '.join(f'{heading.lower()} {rate}' for heading, rate in pairs)}"
        yield from [f"  {brief.rates.note}"] * bool(brief.rates.note)
    yield from [brief.verdict] * bool(brief.verdict)
    if brief.typical:
        yield brief.typical.caption
        for name, _, today, new, _, lower in zip(*brief.typical.columns.values(), strict=True):
            yield f"  {name}: {today} today and {new} after; {lower} pay less"
        yield from [f"  {brief.typical.note}"] * bool(brief.typical.note)
    if brief.scenario:
        yield "In a scenario, which is not a forecast, against no reform:"
        yield from (f"  {item.label}: {item.value} ({item.unit})" for item in brief.scenario)
    yield from brief.remarks
