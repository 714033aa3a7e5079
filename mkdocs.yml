site_name: cnfsample
site_description: Uniform random solutions of CNF formulas and constraint problems
use_directory_urls: false  # so that the built site also works from a folder, with no server
strict: true
hooks: [scripts/site_hooks.py]
not_in_nav: /files/
extra_css: [site.css]

theme:
  name: material
  font: false  # web fonts would come from another host
  features: [navigation.sections, navigation.footer]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that git hosts give to headings, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - install.md
      - tutorial.md
  - Guides:
      - models.md
      - python.md
      - command.md
      - other-models.md
      - optimisation.md
      - methods.md
      - Large models: walk.md
      - counting.md
      - covers.md
      - pict.md
      - Test benches: test-benches.md
      - property-based-testing.md
      - auditing.md
      - saved-samplers.md
      - encodings.md
  - Reference:
      - reference/api.md
      - reference/commands.md
      - formats.md
      - benchmarks.md
  - How and why it works:
      - presolve.md
      - planner.md
      - exact-methods.md
      - rejection.md
      - hashing.md
      - The hybrid's bound: hybrid-bound.md
      - Particles: particles.md
      - Experiments: experiments.md
      - architecture.md
      - bibliography.md
