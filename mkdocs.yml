site_name: bbnd
theme: readthedocs
markdown_extensions: [tables, fenced_code, pymdownx.arithmatex: { generic: true }]
hooks: [scripts/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - The three jobs: [sources.md, clusters.md, light-curves.md]
  - rate-maps.md
  - Reference: [command-line.md, files.md, cells.md, series.md, large-data.md, api.md]
  - Notebooks: [notebooks/source_detection.md, notebooks/cluster_finding.md, notebooks/paper_figures.md]
  - Coming from other tools: [from-astropy.md, from-vtpdetect.md, from-hdbscan.md]
  - About: [method.md, figures.md, code.md]
