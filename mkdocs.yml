# The manual as a site: `.venv/bin/mkdocs serve`, or `build` to write site/.
site_name: Orbitgate
use_directory_urls: false
strict: true
hooks: [scripts/manual/mkdocs_hooks.py]
watch: [README.md, CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme: {name: readthedocs, highlightjs: false} # its highlighter would come from the internet
extra_css: [site.css]
plugins: [search]
markdown_extensions:
  - codehilite: {guess_lang: false, noclasses: true}
  - toc: {permalink: true}

not_in_nav: /source/

nav:
  - Orbitgate: index.md
  - Guides: [install.md, tutorial.md, concepts.md, troubleshooting.md]
  - Gallery:
      - gallery/README.md
      - gallery/reservation.md
      - gallery/tcp.md
      - gallery/routing.md
      - gallery/failure.md
      - gallery/images.md
      - gallery/segments.md
      - gallery/video.md
  - Networks:
      [scenarios.md, ground.md, links.md, orbits.md, real-skies.md, background.md, failures.md, resilience.md]
  - Routing: [strategies.md, routing.md, refusals.md, segments.md]
  - Running: [commands.md, live.md, watching.md, mininet.md, ryu.md, http-api.md, python.md]
  - Results: [outputs.md, measuring.md, report.md, studies.md]
  - Limits and figures: [limits.md, performance.md, evaluation.md]
  - Inside: [contributing.md, architecture.md, wire-format.md, paper.md, glossary.md]
