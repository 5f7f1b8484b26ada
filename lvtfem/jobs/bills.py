"""The bills of day one alone, with no mesh and no dynamics."""

from lvtfem.case.load import Settings, Source, load_case
from lvtfem.case.schema import BillsCase
from lvtfem.errors import blame
from lvtfem.jobs.arguments import Out, public_job
from lvtfem.jobs.common import Job, job
from lvtfem.jobs.day_one import day_one_headline, write_day_one
from lvtfem.output.gis import write_geopackage
from lvtfem.output.results import Results
from lvtfem.output.store.tables import write_table
from lvtfem.progress import SILENT, Progress
from lvtfem.studies.bills.day_one import DayOne, study_bills
from lvtfem.summaries import Findings


@public_job
def bills(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Compute each record's bill under today's tax and under the [reform], at today's values.

    The case needs only [data] and today's rates in [model]. With a [domain], records outside the
    city are left out, as `reform` leaves them out.

    Returns:
        The results, with the tables `lots`, `rates` and `bill_changes`. Where the case has what
        they need, they also have `uses`, `ratios`, `groups`, `districts`, `equity` and
        `bill_check`.

    Raises:
        InputError: If the case or its roll cannot be used, or the folder cannot be written.

    Example:
        >>> import pandas
        >>> roll = pandas.DataFrame({"land": [100, 100], "house": [0, 200]})
        >>> data = {"file": roll, "land": "land", "building": "house"}
        >>> today, proposal = {"tau": 0.01, "tau_K": 0.01}, {"tau": "neutral", "tau_K": 0}
        >>> found = lvtfem.bills({"data": data, "model": today, "reform": proposal}, out=False)
        >>> found.table("lots")["bill_after"].astype(float).tolist()
        [2.0, 2.0]
    """
    loaded = load_case(case, set, needs=(), kind=BillsCase)
    with blame(file=loaded.file):
        found = study_bills(loaded, progress)
    # No process is started to draw: its imports cost as much as it saves on these few figures.
    with job("bills", loaded, out, report, progress) as running:
        progress.begin("Writing bills")
        _write(running, found, loaded.output.lots_gpkg)
        del found  # so that the report has its memory
    return running.results


def _write(running: Job, found: DayOne, geopackage: bool) -> None:
    city = found.roll.city
    running.summary |= {**found.summary, **_findings(found)}
    write_day_one(running, found, geopackage)
    running.describe_city(city)
    if city.districts and (places := found.by_place):
        write_table(running.folder, "districts", places.by_district)
        write_geopackage(
            running.folder, "districts", places.districts.shapes, city.frame, places.by_district
        )


def _findings(found: DayOne) -> Findings:
    rates, totals = found.summary["rates"], found.summary["bills"]
    assert totals
    headline = {f"new {name}": rate for name, rate in rates.items()}
    headline |= {"revenue today": totals["before"], "revenue on day one": totals["after"]}
    return {"warnings": found.warnings, "headline": headline | day_one_headline(found.summary)}
