"""A hook of MkDocs: the site's menu and its first page take the list of pages from the README."""

import re
from pathlib import Path

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
TABLE = re.search(r"^\| Kind \| Pages \|\n(\|.*\n)+", README, re.M)[0].replace("](docs/", "](")


def on_config(config):
    config.nav = [{"Start": "index.md"}]
    for row in TABLE.splitlines()[2:]:
        links = re.findall(r"\[(.*?)\]\((.*?)\)", row)
        pages = [{title[0].upper() + title[1:]: page} for title, page in links]
        config.nav.append({row.split("|")[1].strip(): pages})


def on_page_markdown(markdown, page, **_):
    return f"{markdown}\n## All pages\n\n{TABLE}" if page.file.src_uri == "index.md" else markdown
