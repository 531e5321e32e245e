site_name: snorehmm
strict: true
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  /*.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - Home: index.md
  - Nights: [recording.md, couples.md, checking.md, measures.md, journal.md, nights.md, study.md, formats.md]
  - Programs: [live.md, bedside.md, embedding.md]
  - Research: [training.md, lab.md, fields.md, toolkit.md, method.md, detectors.md]
  - Evidence: [model-card.md, benchmarks.md, metrics.md, citations.md]
  - API: [Overview: api.md, reference.md]
  - Project: [architecture.md, contributing.md]
