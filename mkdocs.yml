site_name: stgk
site_description: An experiment runner for Gaussian processes on graphs over time
strict: true
use_directory_urls: false
exclude_docs: |
  /mathml.py
  __pycache__/
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}

theme:
  name: material
  font: false  # the site loads nothing from elsewhere
  features: [navigation.sections, content.code.copy]
extra_css: [style.css]
hooks: [docs/mathml.py]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc: {permalink: true}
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
            members: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            docstring_options: {warn_missing_types: false}

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/study.md
      - tutorials/python.md
      - tutorials/own-file.md
  - Guides:
      - guides/sweeps.md
      - guides/kernels.md
      - guides/benchmarks.md
      - guides/fitted-models.md
      - guides/plug-ins.md
      - guides/your-data.md
      - guides/gaps.md
      - guides/forecasts.md
      - guides/counts.md
      - guides/hubs.md
  - Reference:
      - reference/config.md
      - reference/files.md
      - reference/data-sets.md
      - reference/api.md
      - Results:
          - Overview: reference/results.md
          - reference/results/networks.md
          - reference/results/hubs.md
          - reference/results/forecasts.md
          - reference/results/papers.md
      - reference/performance.md
      - reference/limits.md
  - Explanation:
      - explanation/heat-and-waves.md
      - explanation/mathematics.md
      - explanation/architecture.md
