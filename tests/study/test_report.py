import re


def test_the_page_is_self_contained_with_the_verdict_first(tiny):
    page = (tiny / "results/tiny/report.html").read_text()
    assert re.findall(r"<h2.*?>(.*?)</h2>", page) == ["Verdict", "Methods", "Tables", "Figures", "Provenance"]
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="(.*?)"', page))
    assert "seed: 1" in page
