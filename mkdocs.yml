# `make docs` builds the manual into site/. A broken link or anchor, or a page left out, fails it.
site_name: lvtfem
strict: true
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/navigation.py]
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
