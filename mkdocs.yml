# Zensical reads this file. docs/build.py writes its sources.
site_name: consensus-game-env
docs_dir: build/docs
use_directory_urls: false  # The pages then open from a folder too; only search needs a server.
extra_css: [extra.css]

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - Home: index.md
  - Train an agent or a team:
      - tutorial.md
      - environment.md
      - inputs.md
      - teams.md
      - libraries.md
      - jax.md
      - training.md
      - train.md
  - Compare an algorithm:
      - curves.md
      - benchmark.md
      - algorithms.md
      - leaderboard.md
      - scoring.md
      - exploitability.md
      - policies.md
  - Analyse a network:
      - analysis.md
      - networks.md
      - optimum.md
      - paper.md
  - Choose a game:
      - scenarios.md
      - batteries.md
      - knowledge.md
      - hidden.md
  - Reference:
      - API:
          - api.md
          - Games: api/games.md
          - Files: api/files.md
          - Environments: api/environments.md
          - Teams: api/teams.md
          - Other libraries: api/libraries.md
          - Policies: api/policies.md
          - Scoring: api/scoring.md
          - Exploitability: api/exploitability.md
          - Benchmark: api/benchmark.md
          - Learning curves: api/curves.md
          - Optimum: api/optimum.md
          - Analysis: api/analysis.md
          - Training: api/training.md
          - Pictures: api/pictures.md
      - glossary.md
      - performance.md
      - upgrading.md
      - exploiter.md
      - architecture.md
      - baselines.md

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_"]
