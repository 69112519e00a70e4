# The manual. `mkdocs build --strict` writes it to build/manual, from where it opens without a server or a network.
site_name: rtsyn
site_description: Real-time muscle synergies, FSRI and EMG/EEG decoding over Lab Streaming Layer
site_dir: build/manual
hooks: [tools/manual.py]
watch: [README.md, rtsyn]

nav:
  - Start:
      - Overview: index.md
      - The demo: demo.md
      - Upgrading: upgrading.md
  - Tutorials:
      - A hand orthosis: tutorial.md
      - An exoskeleton: exoskeleton.md
      - A gait laboratory: gait.md
      - Therapy: therapy.md
      - A visit to the clinic: clinic.md
      - Python: python.md
      - A notebook: notebook.md
  - Reference:
      - With a person:
          - Calibration: calibration.md
          - The grip and the lock: orthosis.md
          - The monitor: monitor.md
          - Practice: practice.md
          - The patient's screen: screen.md
      - With hardware:
          - Amplifiers: amplifiers.md
          - Devices: devices.md
          - Outputs and safety: outputs-and-safety.md
      - With data:
          - Files: files.md
          - Protocols: protocols.md
          - Methods: methods.md
          - Studies: studies.md
          - Python API: api.md
  - Evidence:
      - Control: control.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
  - Development:
      - Architecture: architecture.md
      - Contributing: contributing.md

# The project's files that pages link to. The hook makes a page of each.
not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # or it would fetch them from Google
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [assets/manual.css]
extra:
  # Without a file of this name, the plugin `offline` fetches one from another host.
  polyfills: [assets/iframe-worker.js]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_source: false
