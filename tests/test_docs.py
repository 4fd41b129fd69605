"""The Python and the ddplace commands on each page run, in their order, in an empty folder."""

import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ddplace
from ddplace.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}


@pytest.mark.parametrize("name", [name for name in PAGES if "```python" in TEXTS[name]])
def test_code_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", TEXTS[name], re.M | re.S):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"^ddplace (.*)", code.replace("\\\n", ""), re.M):
            assert main(shlex.split(command, comments=True)) == 0
    plt.close("all")
    assert len(names) > 1


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_manual_names_every_function_and_option():
    manual = "".join(text for name, text in TEXTS.items() if name != "README.md")
    public = [getattr(ddplace, name) for name in ddplace.__all__ if name not in ("bridge", "__version__")]
    options = [name for item in public if inspect.isfunction(item) for name in inspect.signature(item).parameters]
    members = [name for name in vars(ddplace.PlantData) if not name.startswith("_")]
    assert not [name for name in (*(item.__name__ for item in public), *options, *members) if name not in manual]
    assert not [name for name in PAGES if name != "README.md" and f"(docs/{name})" not in TEXTS["README.md"]]
