"""The programs behind the shipped baselines and the measured figures. See README.md."""
