site_name: ctimpute
site_dir: build/manual
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/pages.py]
theme:
  name: material
  font: false
  palette: {primary: white}
  features: [navigation.sections, content.code.copy, toc.integrate]
extra_css: [style.css]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            heading_level: 3
            filters: ["!^_"]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - Home: index.md
  - Which method?: choosing.md
  - Tutorials:
      - tutorials/getting_started.md
      - tutorials/convergence_and_passive.md
      - tutorials/multi_centre.md
      - tutorials/individual_effects.md
      - tutorials/endpoints.md
      - tutorials/dropout.md
      - tutorials/synthetic_placebo.md
      - tutorials/basket_trial.md
      - tutorials/adversarial_balance.md
      - tutorials/spreadsheet_to_report.md
      - tutorials/with_r.md
      - tutorials/from_r.md
  - Impute and pool: [mice.md, from-mice.md, methods.md, formulas.md, clusters.md, pooling.md, diagnostics.md]
  - Trials: [spc.md, choosing-a-model.md, trees.md, dropout.md, gmcg.md, mtal.md, balance.md]
  - In and out: [files.md, format.md, r.md, data.md]
  - Evidence: [specification.md, validity.md, speed.md]
  - reference.md
  - architecture.md
  - CHANGELOG.md
