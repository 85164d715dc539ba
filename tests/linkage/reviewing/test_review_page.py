"""The page in a real browser, opened from a file and worked by keyboard."""

import json
import re
from contextlib import contextmanager

import pandas as pd
import pytest
from browser import CHROMIUM, LAUNCH
from support import EXAMPLES, brlvof_command
from to_review import ODD_IDS, PEOPLE_A, PEOPLE_B, listed, people, read_labels, rows, with_texts

import brlvof
from brlvof.linkage.reviewing.page import review_page
from brlvof.linkage.reviewing.writing import write_review

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect
PAIRS = rows((0, 0), (1, 2), (2, 3), (0, 1))
HOSTILE = [
    "</script><script>document.title = 'run'</script>",
    "<!--<script>",
    '"><img src="absent.png" onerror="document.title = 1">',
    "a\u2028b\u2029c ${d} {{ e }} &amp; \\",
    "\u202emirror محمد שלום",
    "e\u0301\U0001f600" + "long" * 25_000,
]


def in_a_browser(test):
    return pytest.mark.long(pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")(test))


@pytest.fixture(scope="module")
def playwright():
    with sync_api.sync_playwright() as driver:
        yield driver


@pytest.fixture(scope="module")
def chromium(playwright):
    with playwright.chromium.launch(**LAUNCH) as browser:
        yield browser


@contextmanager
def watched(profile):
    """No tab may meet an error or ask for anything but its own file."""
    faults = []
    profile.on("weberror", lambda error: faults.append(error.error))
    profile.on("console", lambda message: message.type == "error" and faults.append(message.text))
    profile.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
    with profile:
        yield profile
    assert faults == []


@pytest.fixture
def profile(chromium):
    with watched(chromium.new_context()) as context:
        yield context


@pytest.fixture
def written(tmp_path):
    def write(fitted, items, name="review.html", **options):
        write_review(fitted, items, tmp_path / name, **options)
        return tmp_path / name

    return write


def opened(profile, path):
    tab = profile.new_page()
    tab.on("filechooser", lambda chooser: None)  # a listener that came only with the key might be too late
    tab.goto(path.as_uri())
    tab.wait_for_selector("#status:not(:empty)")
    return tab


def press(tab, keys):
    for key in keys.split():
        tab.keyboard.press(key)


def typed(tab, id_):
    press(tab, "t")
    tab.keyboard.type(id_)
    press(tab, "Enter")
    expect(tab.locator("#status")).to_contain_text(id_)


def saved(tab, path):
    with tab.expect_download() as download:
        press(tab, "Control+s")
    download.value.save_as(path)
    return path


def decisions(tab, folder):
    return saved(tab, folder / "labels.csv").read_text().splitlines()[1:]


def load(tab, path):
    tab.locator("#load").focus()
    with tab.expect_file_chooser() as chooser:
        press(tab, "Enter")
    chooser.value.set_files(path)
    expect(tab.locator("#status")).to_contain_text("loaded")


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def test_the_file_is_the_same_whichever_pair_the_model_prefers():
    one, other = (people([([0], [0])] * n + [([0], [1])] * (10 - n)) for n in (1, 9))
    items = rows((0, 0), (0, 1), (0, -1), (-1, 1))
    assert review_page(one, items, "x") == review_page(other, items, "x")


def test_decisions_are_stored_by_sample_whatever_columns_are_added():
    pages = [
        review_page(people(), PAIRS, "x"),
        review_page(people(), PAIRS, "y", ["note"], show_probability=True),
        review_page(people(), rows((0, 0)), "x"),
        review_page(people(a=PEOPLE_A.assign(name="another")), PAIRS, "x"),
    ]
    keys = [data_of(page)["key"] for page in pages]
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_the_page_holds_no_record_or_column_that_it_does_not_show():
    page = review_page(people(), rows((2, 3)), "x")
    assert "Cy Young" in page and "Ann" not in page and "twin" not in page


@in_a_browser
def test_a_pair_is_shown_with_its_differences_and_rivals(profile, written):
    tab = opened(profile, written(people(), PAIRS, columns=["note"]))
    assert tab.locator(".pair mark").all_text_contents() == ["i", "Y"]
    signs = tab.locator(".pair [role=img]").evaluate_all("signs => signs.map(sign => sign.ariaLabel)")
    assert signs == ["differs", "agrees", "agrees"]
    assert tab.locator(".pair tbody tr").last.locator("th, td").all_text_contents() == ["note", "moved", "", ""]
    assert tab.locator(".rivals tbody th").all_text_contents() == ["a0", "b1", "b0", "a1"]
    assert tab.locator(".rivals").first.locator("mark").all_text_contents() == ["1", "5"]
    assert "robability" not in tab.locator("body").inner_text()
    press(tab, "g 3 Enter")
    assert tab.locator(".pair tbody tr").nth(1).locator("td").all_text_contents() == ["missing", "", "1990-01-25"]

    tab = opened(profile, written(people(), PAIRS, show_probability=True))
    expect(tab.locator("#probability")).to_contain_text("0.250")
    expect(tab.locator(".rivals").first).to_contain_text("0.625")


@in_a_browser
def test_the_marks_follow_the_characters_that_differ(profile, written):
    marks = {
        ("Katherine", "Catharine"): ["K", "e", "C", "a"],
        ("Lee", "le"): ["e"],
        ("1971-12-01", "1971-01-12"): ["12", "01", "01", "12"],
        ("Jose\u0301", "Jose"): ["e\u0301", "e"],
        ("Jose\u0301", "JOSÉ"): [],
        ("london", "westminster"): ["london", "westminster"],
        ("Mill House, Upper Quay", "Mill House, 12 Brookfield"): ["Upper Quay", "12 Brookfield"],
    }
    texts = [text for pair in marks for text in pair]
    fitted = with_texts([f"r{k}" for k in range(len(texts))], texts)
    tab = opened(profile, written(fitted, rows(*((k, k + 1) for k in range(0, len(texts), 2)))))
    for expected in marks.values():
        assert tab.locator(".pair mark").all_text_contents() == expected
        press(tab, "ArrowRight")


@in_a_browser
def test_keys_decide_undo_and_move(profile, written, tmp_path):
    tab = opened(profile, written(people(), PAIRS))
    press(tab, "s d u z z Shift+S ArrowRight")
    expect(tab.locator("#count")).to_have_text("2 of 4 decided")
    tab.keyboard.down("u")
    press(tab, "ArrowLeft")
    tab.keyboard.down("u")  # it repeats
    tab.keyboard.up("u")
    assert decisions(tab, tmp_path) == ["a0,b0,same", "a1,b2,same", "a2,b3,", "a0,b1,unsure"]
    press(tab, "ArrowRight n d")
    expect(tab.locator("#finished")).to_be_visible()
    press(tab, "Delete ? s Escape")
    assert decisions(tab, tmp_path)[2:] == ["a2,b3,different", "a0,b1,"]


@in_a_browser
def test_tab_reaches_every_control_and_shows_where_it_is(profile, written):
    tab = opened(profile, written(people(), PAIRS))
    tab.locator("#save").focus()
    reached = []
    while "reviewer" not in reached and len(reached) < 30:
        press(tab, "Tab")
        reached.append(tab.evaluate("document.activeElement.id"))
        expect(tab.locator(":focus")).to_have_css("outline-style", "solid")
    assert reached == tab.locator("button:visible, input:visible").evaluate_all("all => all.map(one => one.id)")[1:]
    tab.keyboard.type("sdu")
    expect(tab.locator("#count")).to_have_text("0 of 4 decided")


@in_a_browser
def test_a_rival_can_be_named_and_no_pair_gets_two_labels(profile, written, tmp_path):
    tab = opened(profile, written(people(), PAIRS))
    press(tab, "1 ArrowLeft 2")
    assert decisions(tab, tmp_path) == ["a0,b0,different", "a0,b1,same", "a1,b0,same", "a1,b2,", "a2,b3,"]
    press(tab, "g 4 Enter d g 1 Enter s")
    assert decisions(tab, tmp_path) == ["a0,b0,same", "a1,b2,", "a2,b3,", "a0,b1,different"]


@in_a_browser
def test_decisions_outlast_a_reload_and_the_browser(playwright, written, tmp_path):
    path = written(people(), rows((0, 0), (3, -1), (1, 2), (2, 3)))
    with watched(playwright.chromium.launch_persistent_context(tmp_path / "profile", **LAUNCH)) as profile:
        tab = opened(profile, path)
        press(tab, "s")
        typed(tab, "elsewhere")
        press(tab, "d")
        tab.reload()
        expect(tab.locator("#title")).to_have_text("Pair 4 of 4")
        press(tab, "z")
        stored = tab.evaluate("JSON.stringify([localStorage, sessionStorage])")
        assert "same" in stored and not re.search(r"elsewhere|Ann|Dee|\b[ab]\d\b", stored)
        # The browser stores in the background, so it is closed only once another tab has seen the undo.
        expect(opened(profile, path).locator("#title")).to_have_text("Pair 3 of 4")
    with watched(playwright.chromium.launch_persistent_context(tmp_path / "profile", **LAUNCH)) as profile:
        tab = opened(profile, path)
        expect(tab.locator("#title")).to_have_text("Pair 3 of 4")
        assert decisions(tab, tmp_path) == ["a0,b0,same", "a3,elsewhere,same", "a1,b2,", "a2,b3,"]
        expect(opened(profile, written(people(), PAIRS)).locator("#count")).to_have_text("0 of 4 decided")


@in_a_browser
def test_two_tabs_keep_each_others_decisions(profile, written, tmp_path):
    path = written(people(), PAIRS)
    first, second = opened(profile, path), opened(profile, path)
    press(first, "s s")
    expect(second.locator("#count")).to_have_text("2 of 4 decided")
    press(second, "ArrowRight u d")
    expect(first.locator("#count")).to_have_text("3 of 4 decided, 1 unsure")
    press(first, "z")
    expected = ["a0,b0,same", "a1,b2,unsure", "a2,b3,different", "a0,b1,"]
    assert decisions(first, tmp_path) == decisions(opened(profile, path), tmp_path) == expected


@in_a_browser
@pytest.mark.parametrize(
    ("script", "word"),
    [
        (
            "Object.defineProperty(window, 'localStorage', {get() { throw new DOMException('', 'SecurityError') }})",
            "refuses",
        ),
        ("for (let n = 1 << 23; n; n >>= 1) try { localStorage[n] = 'x'.repeat(n) } catch {}", "full"),
    ],
    ids=["refused", "full"],
)
def test_without_storage_the_page_says_so_and_asks_before_it_closes(profile, written, tmp_path, script, word):
    profile.add_init_script(script)
    tab = opened(profile, written(people(), PAIRS))
    press(tab, "s d z")
    expect(tab.get_by_role("alert")).to_contain_text(word)
    tab.once("dialog", lambda dialog: dialog.dismiss())
    with tab.expect_event("dialog") as asked:
        tab.close(run_before_unload=True)
    assert asked.value.type == "beforeunload"
    assert decisions(tab, tmp_path)[:2] == ["a0,b0,same", "a1,b2,"]


@in_a_browser
def test_records_are_looked_up(profile, written, tmp_path):
    fitted = people()
    tab = opened(profile, written(fitted, rows((3, -1), (2, -1), (-1, 5), (1, -1), (0, -1))))
    expect(tab.locator("#elsewhere")).to_contain_text("never compared")
    number = tab.locator(".candidates tbody th").all_text_contents().index("b4")
    press(tab, f"s {number}")
    typed(tab, "b1")
    press(tab, "ArrowLeft")
    typed(tab, "b5")
    press(tab, "u")
    expect(tab.locator("#status")).to_contain_text("Record 3: unsure. That also changed Record 2: undecided.")
    press(tab, "z ArrowRight d u")
    assert decisions(tab, tmp_path) == ["a3,b4,same", "a2,b5,same", "a1,,none", "a0,,unsure"]
    labels = read_labels(tmp_path / "labels.csv", fitted)
    assert (listed(labels.rows), labels.alone[0].tolist(), labels.n_unlabelled) == ([(2, 5), (3, 4)], [1], 0)


@in_a_browser
def test_with_repeats_a_person_has_several_partners_and_they_are_no_rivals(profile, written, tmp_path):
    fitted = people([([0, 0], [0, 1])], PEOPLE_A, PEOPLE_B, repeats="b")
    tab = opened(profile, written(fitted, rows((0, -1), (0, 0))))
    press(tab, "1 2")
    typed(tab, "b5")
    press(tab, "Escape ArrowRight")
    expect(tab.locator(".context")).to_contain_text("b1")
    expect(tab.locator("#case button")).to_have_count(0)
    assert decisions(tab, tmp_path) == ["a0,b0,same", "a0,b1,same", "a0,b5,same"]


@in_a_browser
def test_odd_ids_come_back_to_brlvof_and_to_another_browser(chromium, profile, written, tmp_path):
    fitted, pairs = with_texts(ODD_IDS), [(k, k) for k in range(1, len(ODD_IDS))]
    path = written(fitted, rows((0, -1), *pairs))
    tab = opened(profile, path)
    typed(tab, "007")
    press(tab, "s " * len(pairs))
    tab.locator("#reviewer").fill('=Zoë, "Z"')
    first = saved(tab, tmp_path / "first.csv")
    assert listed(read_labels(first, fitted).rows) == [(0, 0), *pairs]
    assert not re.search(r'(?m)(^|,)"?[=@+]', first.read_text(encoding="utf-8"))
    with watched(chromium.new_context()) as elsewhere:
        load(tab := opened(elsewhere, path), first)
        assert saved(tab, tmp_path / "second.csv").read_bytes() == first.read_bytes()


@in_a_browser
def test_loading_says_what_it_replaced_or_left_out_and_can_be_undone(profile, written, tmp_path):
    tab, path = opened(profile, written(people(), rows((0, 0), (1, 2), (3, -1)))), tmp_path / "given.csv"
    press(tab, "s")
    path.write_text("label;ID_A;id_b\r\n0;a0;b0\r\n1;a0;b1\r\n1;a2;b3\r\n;a1;b2\r\nyes;a3;b5\r\n")
    load(tab, path)
    expect(tab.locator("#status")).to_contain_text(re.compile("loaded: 3.*sample: 1.*replaced: 1"))
    assert decisions(tab, tmp_path) == ["a0,b0,different", "a0,b1,same", "a1,b2,", "a3,b5,same"]
    press(tab, "z")
    for text in ("id_a,id_b,label\na1,b2,1\na0,b0,perhaps\n", "x,y\n1,2\n"):
        path.write_text(text)
        load(tab, path)
        assert decisions(tab, tmp_path) == ["a0,b0,same", "a1,b2,", "a3,,"]


@in_a_browser
def test_a_file_whose_ids_lost_their_zeros_can_be_loaded(profile, written, tmp_path):
    tab = opened(profile, written(with_texts(["007", "010"]), rows((0, 1))))
    (tmp_path / "given.csv").write_text("id_a,id_b,label\n7,10,same\n")
    load(tab, tmp_path / "given.csv")
    assert decisions(tab, tmp_path) == ["007,010,same"]


@in_a_browser
def test_users_text_stays_text(profile, written):
    ids = [text[:60] for text in HOSTILE]
    path = written(with_texts(ids, HOSTILE), rows(*((k, (k + 1) % 6) for k in range(6))), "a&amp;'b.html")
    tab = opened(profile, path)
    tab.set_viewport_size({"width": 360, "height": 700})
    for k in range(6):
        shown = [ids[k], ids[(k + 1) % 6], HOSTILE[k], HOSTILE[(k + 1) % 6]]
        assert tab.locator(".pair .value").all_text_contents() == shown
        assert tab.evaluate("[document.body, main].every(part => part.scrollWidth <= 360)")
        press(tab, "d")
    assert (tab.title(), tab.locator("img").count(), tab.locator("script").count()) == ("Review: a&amp;'b", 0, 2)


@in_a_browser
def test_the_policy_refuses_even_a_file_beside_the_page(chromium, written, tmp_path):
    (tmp_path / "beside.js").write_text("document.title = 'run'")
    with chromium.new_context() as profile:
        tab = opened(profile, written(people(), PAIRS))
        refused = tab.evaluate("""() => new Promise(resolve => {
            const refused = new Set();
            addEventListener("securitypolicyviolation", ({effectiveDirective}) => {
                if (refused.add(effectiveDirective).size === 3) resolve([...refused].sort());
            });
            setTimeout(() => resolve([...refused]), 10000);
            fetch("beside.js").catch(() => {});
            new Image().src = "beside.js";
            document.body.append(Object.assign(document.createElement("script"), {src: "beside.js"}));
        })""")
    assert refused == ["connect-src", "img-src", "script-src-elem"]


@in_a_browser
def test_nothing_to_review_is_said(profile, written):
    tab = profile.new_page()
    tab.goto(written(people(), rows()).as_uri())
    expect(tab.locator("h1")).to_have_text("There is nothing to review.")


@in_a_browser
def test_a_review_goes_from_the_sample_to_the_audit(profile, tmp_path):
    """The keys follow the example's truth. Its weak fields leave some false links, and its ids have leading zeros."""
    sources = [{"path": EXAMPLES / f"{name}s.csv", "id": f"{name}_id"} for name in ("client", "claim")]
    result = brlvof.link(*sources, block="state", compare=["zip", "dob"], sampler={"iterations": 400})
    result.save(tmp_path / "linked")
    truth = set(pd.read_csv(EXAMPLES / "true_links.csv", dtype=str).itertuples(index=False, name=None))

    brlvof_command(tmp_path, "review", "linked", "--sample", "60", "--columns", "surname", "--out", "review.html")
    tab, labels = opened(profile, tmp_path / "review.html"), []
    for _ in range(60):
        pair = tuple(tab.locator(".pair thead strong").all_text_contents())
        labels.append((*pair, int(pair in truth)))
        press(tab, "s" if pair in truth else "d")
    saved(tab, tmp_path / "labels.csv")
    printed = brlvof_command(tmp_path, "audit", "linked", "--labels", "labels.csv", "--out", "audit.csv")
    assert "left out" not in printed

    figures = pd.read_csv(tmp_path / "audit.csv", index_col=0)[["estimate", "lower", "upper"]]
    without_the_page = result.audit(pd.DataFrame(labels, columns=["id_a", "id_b", "label"]))
    assert 0 < figures.loc["precision", "estimate"] < 1
    assert figures.loc["precision"].tolist() == pytest.approx(
        without_the_page.loc["precision", figures.columns].tolist()
    )
