"""What follows the runs of any campaign: its records, its report, and its mirror in MLflow."""

import logging
import shlex

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.tracking.live import forgiving, tracking_uri, uri_key
from flpbench.core.errors import InputError
from flpbench.designs.output import write_design
from flpbench.reporting.exports import write_records
from flpbench.results.folder import ResultsFolder

log = logging.getLogger(__name__)


def publish_results(config: CampaignConfig, results: ResultsFolder) -> None:
    """Write all that is made from the rows. A failure of the report or of MLflow is a warning."""
    write_records(results)
    if config.shard:
        return
    experiment = write_design(results)
    if config.report:
        try:
            _write_report(results)
        except Exception as error:
            log.warning("The report could not be written (%r). The rows are stored.", error)
    if (uri := tracking_uri(config)) is not None:
        with forgiving(uri):
            from flpbench.publishing.mirror.sync import Sync

            sync = Sync(uri, results, config.tracking.per_seed, experiment=experiment)
            if num_left := sync.run(config.tracking.max_seconds):
                log.warning(
                    "MLflow has the best summaries, but lacks up to %s further runs. The results "
                    "folder has them all. To load them: flpbench ui %s%s --load-only",
                    f"{num_left:,}",
                    shlex.quote(str(results.folder)),
                    uri_key(config) + " tracking.per_seed=true" * config.tracking.per_seed,
                )


def _write_report(results: ResultsFolder) -> None:
    """Write the report. It has all rows if the `paper` keys choose some that are not there."""
    from flpbench.publishing.report import write_report

    try:
        write_report([results])
    except InputError as error:
        if not results.document("grid", {}).get("paper"):
            raise
        log.warning("paper: %s. The report shows all rows instead.", str(error).rstrip("."))
        write_report([results], {"solvers": [], "baseline": None, "level": None, "at": None})
