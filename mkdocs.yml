site_name: drcontracts
site_description: Design electricity demand-response contracts with audited Pyomo models
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  /models/
  /data/
  /CITATION.cff.md
  /LICENSE.md
exclude_docs: |
  *.py
  *.toml
  __pycache__/

theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: deep orange }
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

markdown_extensions:
  - admonition
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

hooks: [docs/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/hooks.py]
            docstring_options:
              # Declared fields have no signature in the source. tests/test_public_interface.py checks the names.
              warn_unknown_params: false
              warn_missing_types: false
              # A Returns section is prose about one value, however many lines it has.
              returns_multiple_items: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - tutorial.md
      - kinds.md
      - notation.md
      - gallery.md
      - Examples: models/README.md
  - Notebooks:
      - notebooks/decision.ipynb.md
      - notebooks/constraint.ipynb.md
      - notebooks/solvers.ipynb.md
      - notebooks/auction.ipynb.md
      - notebooks/baselines.ipynb.md
  - Models:
      - screening.md
      - redesign.md
      - multi-screening.md
      - mechanism.md
      - interruptible.md
      - call.md
      - baselines.md
      - baseline-models.md
      - network.md
  - Working with them:
      - studies.md
      - meter.md
      - prices.md
      - matpower.md
      - extending.md
      - solvers.md
      - proofs.md
      - sweeps.md
      - validation.md
  - Reference:
      - math.md
      - keys.md
      - python.md
      - benchmark.md
      - architecture.md
      - contributing.md
      - CHANGELOG.md
