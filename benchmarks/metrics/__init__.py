"""The scores by which models are judged. docs/metrics.md defines each figure."""
