"""Four other published snore detectors. docs/detectors.md says how each departs from its paper."""
