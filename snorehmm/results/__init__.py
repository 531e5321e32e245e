"""The `Segmentation` that users hold, with its measures, plots and scores against labels."""
