site_name: consensus-game-env
use_directory_urls: false  # The pages then open from a folder too; only search needs a server.
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: source/
extra_css: [extra.css]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - The game:
      - environment.md
      - networks.md
      - knowledge.md
  - Agents:
      - policies.md
      - libraries.md
      - training.md
      - train.md
  - Scores:
      - scoring.md
      - optimum.md
      - benchmark.md
      - scoreboard.md
      - paper.md
  - Reference:
      - api.md
      - performance.md
      - architecture.md
      - baselines.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list
            filters: ["!^_"]
