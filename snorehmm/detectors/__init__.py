"""Four other published snore detectors. docs/detectors.md lists where each departs from its paper."""
