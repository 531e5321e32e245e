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
  - Getting started: [tutorials/snorer.md, tutorials/developer.md, tutorials/notebook.md, tutorials/researcher.md]
  - Guides:
      - A night: [guides/recording.md, guides/app.md, guides/checking.md, guides/teaching.md, guides/couples.md, guides/stages.md]
      - Many nights: [guides/journal.md, guides/nights.md, guides/study.md, guides/lab.md]
      - Programs: [guides/embedding.md, guides/onnx.md, guides/live.md, guides/bedside.md]
      - Your own sounds: [guides/extending.md, guides/training.md, guides/evaluating.md, guides/fields.md, guides/features.md, guides/estimator.md, guides/posteriors.md]
  - Reference:
      - measures.md
      - formats.md
      - api.md
      - Every name: reference.md
      - method.md
      - detectors.md
      - benchmarks.md
      - metrics.md
      - model-card.md
      - citations.md
  - The project: [architecture.md, contributing.md]
