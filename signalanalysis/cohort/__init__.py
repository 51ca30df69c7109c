"""From a folder of recordings to a research database: `batch` makes it, `query` and `summary` read it."""

from signalanalysis.cohort.overview import Summary, summary
from signalanalysis.cohort.running import Outcome, batch
from signalanalysis.cohort.sql import export, hash_ids, query

__all__ = ["Outcome", "Summary", "batch", "export", "hash_ids", "query", "summary"]
