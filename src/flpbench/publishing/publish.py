"""What follows the runs of any campaign: its records, its report, and its mirror in MLflow."""

import logging

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.tracking.live import forgiving, sync, tracking_uri
from flpbench.designs.output import track_design, write_design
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
        from flpbench.publishing.report import write_report

        try:
            write_report(results)
        except Exception as error:
            log.warning("The report could not be written (%r). The rows are stored.", error)
    if (uri := tracking_uri(config)) is not None:
        with forgiving(uri):
            mirror = sync(uri, results, config.tracking.per_seed)
            if experiment is not None:
                track_design(mirror, results, experiment)
