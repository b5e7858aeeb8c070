"""One dispatch of on/off units, and its central baselines."""
