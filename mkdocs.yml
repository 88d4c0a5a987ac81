site_name: tetradlogit
site_description: Ordered logit on networks, with sender and receiver fixed effects

theme:
  name: material
  font: false  # The pages load nothing from elsewhere.
  palette:
    primary: indigo
  features: [content.code.copy, navigation.sections, navigation.footer]

extra_css: [style.css]
watch: [src, CHANGELOG.md]

nav:
  - Start:
      - index.md
      - tutorial.md
      - tetrads.md
      - r.md
      - phrases.md
  - Your study:
      - data.md
      - formulas.md
      - models.md
      - errors.md
      - checks.md
      - effects.md
      - panels.md
      - events.md
      - tables.md
  - Large networks:
      - performance.md
      - servers.md
  - Background:
      - method.md
      - evidence.md
      - simulation.md
      - replication.md
      - bibliography.md
  - Look up:
      - reference.md
      - commands.md
      - glossary.md
      - Changelog: changelog.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true
      toc_depth: 4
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
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 88
            members_order: source
            inherited_members: true
            docstring_section_style: list
            filters: ["!^_", "!^structure$"]
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
