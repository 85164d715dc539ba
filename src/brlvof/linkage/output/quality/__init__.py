"""What a paper must report about a linkage. docs/reporting.md says how to read it."""

from brlvof.linkage.output.quality.tables import LinkageQuality

__all__ = ["LinkageQuality"]
