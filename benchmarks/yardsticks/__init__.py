"""The scores by which models are judged. docs/yardsticks.md defines each figure."""
