site_name: convrel
site_description: Power-system resource adequacy
site_dir: build/manual
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  collapse_navigation: true
extra_css: [manual.css]
markdown_extensions:
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            heading_level: 3
            members: false
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Start:
      - start/install.md
      - start/tutorial.md
      - start/background.md
      - start/choosing.md
      - start/checking.md
      - start/reporting.md
  - How to:
      - Describe a system:
          - how-to/your-files.md
          - how-to/other-formats.md
          - how-to/calendar.md
          - how-to/storage.md
          - how-to/areas.md
          - how-to/networks.md
          - how-to/weather.md
          - how-to/common-causes.md
          - how-to/maintenance.md
      - Ask a question:
          - how-to/screening.md
          - how-to/credit.md
          - how-to/accreditation.md
          - how-to/well-being.md
          - how-to/distributions.md
          - how-to/crosscheck.md
          - how-to/reports.md
          - how-to/cluster.md
  - Methods:
      - methods/exact.md
      - methods/inversion.md
      - methods/weather.md
      - methods/simulation.md
      - methods/rare-risk.md
      - methods/networks.md
      - methods/planning.md
      - methods/validation.md
      - methods/benchmarks.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/case-format.md
      - reference/indices.md
      - reference/support.md
      - reference/cases.md
      - reference/glossary.md
      - reference/bibliography.md
  - Develop:
      - develop/architecture.md
      - develop/extending.md
