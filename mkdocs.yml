# Build with `make docs`. The hook adds the README, the gallery's pages and the reference.
site_name: dbm-widget
site_description: A live decision boundary map and confusion star for Jupyter
site_dir: out/site
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  icon:
    logo: material/scatter-plot
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: material/weather-night, name: Use the dark theme }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Use the light theme }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            # Types are in the signatures, and `layer` describes keywords that it takes as **options.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - Guides:
      - training.md
      - text.md
      - slices.md
      - wrong-labels.md
      - threshold.md
      - cluster.md
      - figures.md
      - questions.md
  - Topics:
      - reading.md
      - troubleshooting.md
      - widget.md
      - star.md
      - layers.md
      - planes.md
      - embedding.md
  - Gallery:
      - Overview: gallery.md
      - gallery/quickstart.md
      - gallery/cnn.md
      - gallery/images.md
      - gallery/text.md
      - gallery/layers.md
      - gallery/confusion_gallery.md
      - comparison.md
  - Reference:
      - api.md
      - Docstrings:
          - reference/recording.md
          - reference/planes.md
          - reference/confusions.md
          - reference/callbacks.md
          - reference/plots.md
          - reference/charts.md
      - inputs.md
      - methods.md
      - files.md
      - performance.md
      - hosts.md
  - Development:
      - contributing.md
      - architecture.md
