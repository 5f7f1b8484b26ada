# `make docs` builds the manual into site/. A broken link or anchor, or a page left out, fails it.
site_name: lvtfem
strict: true
use_directory_urls: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - Start: index.md
  - gallery.md
  - Tutorials:
      - I have a tax roll: your-own-city.md
      - I study the model: tutorial.md
  - How-to guides:
      - install.md
      - viewing.md
      - sweeps.md
      - ensembles.md
      - clusters.md
      - python.md
      - contributing.md
  - Reference:
      - case-file.md
      - domains.md
      - rolls.md
      - bills.md
      - reforms.md
      - analysis.md
      - results.md
      - limits.md
      - api.md
  - Explanation:
      - model.md
      - Evidence: evidence.md
      - paper.md
      - numerics.md
      - verification.md
      - performance.md
      - architecture.md
