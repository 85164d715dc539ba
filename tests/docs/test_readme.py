"""The README's first screen, and its tables of pages."""

import re

from support import ROOT

README = (ROOT / "README.md").read_text()


def test_the_first_screen_has_the_commands_and_the_only_picture():
    opening = README.split("\n## ")[0]
    assert len(opening.splitlines()) <= 25
    commands = ("make install", "brlvof link", "brlvof pool", "make quick", "make test")
    assert [command for command in commands if command not in opening] == []
    assert opening.count("![") == README.count("![") == 1


def test_results_and_limits_come_before_five_groups_of_pages():
    assert re.findall(r"(?m)^## (.*)", README)[:3] == ["Results", "Limits", "Documentation"]
    groups = re.findall(r"(?m)^\| (\w+) \| Topic \|", README)
    assert groups == ["Start", "Linking", "Studies", "Evidence", "Reference"]


def test_the_benchmarks_in_the_readme_are_those_of_their_page():
    page = (ROOT / "docs/performance.md").read_text()
    for files in ("50,000 against 50 million", "A million a side"):
        row = rf"(?m)^\| {files} \| ([\d.]+) \| ([\d.]+) \| (\d+) \+ (\d+) \| (\d+) \|"
        ((f1, splink, init, link, seconds),) = re.findall(row, page)
        quoted = f"F1 is {f1} in {int(init) + int(link)} s on 2 cores, against Splink's {splink} in {seconds} s"
        assert quoted in " ".join(README.split())


def test_the_tables_list_every_page_once():
    listed = re.findall(r"(?m)^\| \[[^]]+\]\((\S+\.md)\)", README)
    pages = [f"docs/{page.name}" for page in ROOT.glob("docs/*.md")]
    assert sorted(listed) == sorted([*pages, "CONTRIBUTING.md", "config/README.md"])


def test_the_targets_of_make_that_the_pages_name_exist():
    pages = [README, *(page.read_text() for page in (ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*.md")))]
    named = set(re.findall(r"(?m)(?:^ {4}|`)make ([a-z-]+)", "\n".join(pages)))
    targets = set(re.findall(r"(?m)^([a-z-]+):", (ROOT / "Makefile").read_text()))
    assert {"quick", "docs", "test-long"} <= named <= targets
