# `make docs` builds this. The home page, the API reference and the menu come from mkdocs_hooks.py.
site_name: trainreg
site_dir: build/site
strict: true
# So that the site can be read from its folder, without a server.
use_directory_urls: false
hooks: [mkdocs_hooks.py]

theme:
  name: readthedocs
  # Code is coloured at build time, so that no page loads anything from outside.
  highlightjs: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            extensions: ["mkdocs_hooks.py:Examples"]
            docstring_style: null
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
