raise SystemExit("In the project's folder, run: python baselines/anchors.py anchors.json")
