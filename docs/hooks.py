"""A MkDocs hook: the README is the site's first page, with a live replay for its screenshot."""

import re
from pathlib import Path

from mkdocs.structure.files import File

README = Path(__file__).parents[1] / "README.md"
LIVE = '<iframe src="images/replay.html" title="A replay" width="100%" height="900"></iframe>'


def on_files(files, config):
    text = README.read_text("utf-8").replace("](docs/", "](")
    text = re.sub(r"!\[[^]]*\]\(images/replay\.png\)", LIVE, text)
    files.append(File.generated(config, "index.md", content=text))
    return files
