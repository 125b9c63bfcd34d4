"""What follows the runs of any campaign: its report, and its mirror in MLflow."""

import logging
from collections.abc import Callable

from flpbench.campaign.config import CampaignConfig
from flpbench.campaign.results import Results
from flpbench.campaign.tracking.live import forgiving, sync, tracking_uri
from flpbench.campaign.tracking.mirror import Mirror

log = logging.getLogger(__name__)


def wrap_up(
    config: CampaignConfig, results: Results, publish_more: Callable[[Mirror], None] | None = None
) -> bool:
    """Returns whether MLflow is up to date. Neither step can lose a row or fail the campaign."""
    if config.report and not config.shard:
        from flpbench.report.campaign_report import write_report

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
