"""The bills of day one alone, with no mesh and no dynamics."""

from lvtfem.case.load import Settings, Source, load_case
from lvtfem.case.schema import BillsCase
from lvtfem.errors import blame
from lvtfem.jobs.common import Out, job
from lvtfem.jobs.day_one import day_one_headline, write_day_one
from lvtfem.output.results import Results
from lvtfem.output.store.geopackage import write_geopackage
from lvtfem.output.store.tables import write_table
from lvtfem.progress import SILENT, Progress
from lvtfem.studies.bills.day_one import study_bills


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

    The results have the tables `lots`, `rates` and `bill_changes`; and, where the case has what
    they need, `uses`, `ratios`, `groups`, `districts`, `equity` and `bill_check`.
    """
    loaded = load_case(case, set, needs=(), kind=BillsCase)
    with blame(file=loaded.file):
        found = study_bills(loaded, progress)
    with job("bills", loaded, out, report, progress) as running:
        city, summary = found.roll.city, running.summary
        running.describe_city(city)
        summary |= found.summary | {"warnings": found.warnings}
        summary["headline"] = {f"new {name}": rate for name, rate in summary["rates"].items()}
        summary["headline"] |= {
            "revenue today": summary["bills"]["before"],
            "revenue on day one": summary["bills"]["after"],
            **day_one_headline(summary),
        }
        progress.begin("Writing bills")
        if city.districts and (places := found.by_place):
            write_table(running.folder, "districts", places.by_district)
            write_geopackage(
                running.folder, "districts", places.districts, city.frame, places.by_district
            )
        write_day_one(running.folder, found, loaded.output.lots_gpkg)
    return running.results
