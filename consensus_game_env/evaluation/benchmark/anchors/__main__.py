raise SystemExit("In the project's folder, run: python -m baselines.shipped.anchors anchors.json")
