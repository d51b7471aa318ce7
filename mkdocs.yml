site_name: bandmodule
site_description: Ocean waves scattered in all directions by ice floes
site_dir: build/site
strict: true
exclude_docs: |
  *.py
  *.pyc
use_directory_urls: false  # so that the site opens from the disk, without a server

theme:
  name: material
  font: false  # the pages load nothing from the network
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., bmi]
          options:
            force_inspection: true  # import the code, to show defaults and types by value, not by private name
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - guides/python.md
      - guides/kernels.md
      - guides/looking-at-files.md
      - guides/spectra.md
      - guides/ice-and-grids.md
      - guides/running.md
      - guides/forcing.md
      - guides/chart.md
      - guides/ensemble.md
      - guides/buoys.md
      - guides/coupling.md
      - guides/ice-module.md
      - guides/languages.md
      - guides/nuopc.md
      - guides/ranks.md
      - guides/wave-models.md
      - guides/building-tables.md
  - Reference:
      - reference/api.md
      - reference/configuration.md
      - reference/bmi.md
      - reference/preset.md
      - reference/conventions.md
      - reference/spectra-formats.md
      - reference/ice-files.md
      - reference/shipped-table.md
      - reference/table-format.md
      - reference/rates-file.md
      - reference/performance.md
      - reference/upgrading.md
      - reference/glossary.md
      - reference/bibliography.md
  - Theory:
      - theory/model.md
      - theory/mixed-ice.md
      - theory/one-floe.md
      - theory/many-floes.md
      - theory/wide-bands.md
      - theory/strain.md
      - theory/propagation.md
      - theory/schemes.md
      - theory/wind.md
      - theory/transects.md
      - theory/dissipation.md
      - theory/break-up.md
      - theory/validation.md
      - theory/paper.md
  - Development:
      - development/contributing.md
      - development/architecture.md
      - development/extending.md
      - development/test-data.md
