site_name: learnquad
use_directory_urls: false
theme:
  name: material
  # The pages load nothing from elsewhere.
  font: false
  features: [content.code.copy, navigation.sections]
nav:
  - index.md
  - Tutorials: [tutorials/decision.md, tutorials/failure.md, tutorials/curve.md, tutorials/flows.md]
  - gallery.md
  - Using it: [learn.md, questions.md, notebooks.md, curves.md, laws.md, measurements.md, reach.md, your-data.md, simulators.md, result-files.md, api.md]
  - Flows: [training.md, configuration.md, your-own.md, paper.md]
  - Evidence: [accuracy.md, performance.md, methods.md]
  - Look-up: [reference.md, formats.md, architecture.md]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets:
      check_paths: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            heading_level: 3
            # One entry may describe several arguments, as in "above, below:".
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
