"""What follows the runs of any campaign: its records, its report, and its mirror in MLflow."""

import logging
from collections.abc import Callable

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.tracking.live import forgiving, sync, tracking_uri
from flpbench.campaign.tracking.mirror import Mirror
from flpbench.reporting.exports import write_records
from flpbench.results.folder import ResultsFolder

log = logging.getLogger(__name__)


def publish_results(
    config: CampaignConfig,
    results: ResultsFolder,
    publish_more: Callable[[Mirror], None] | None = None,
) -> bool:
    """Returns whether MLflow is up to date. Neither step can lose a row or fail the campaign."""
    write_records(results)
    if config.report and not config.shard:
        from flpbench.publishing.report import write_report

        try:
            write_report(results)
        except Exception as error:
            log.warning("The report could not be written (%r). The rows are stored.", error)
    if (uri := tracking_uri(config)) is not None:
        with forgiving(uri):
            mirror = sync(uri, results, config.tracking.per_seed)
            if publish_more is not None:
                publish_more(mirror)
            return True
    return False
