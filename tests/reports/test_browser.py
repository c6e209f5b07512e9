"""report.html in headless Chromium, which needs no driver: a script added to the page writes down what it sees."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from support.results import book_results, set_results
from xvaql.reports.page import render_page

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=500,900 --dump-dom"
)
MARKUP = "<img src=x onerror=faults.push(1)> & <b>Co</b>"
BEFORE = """<script>
const faults = [];
addEventListener("error", (event) => faults.push(event.message));
addEventListener("securitypolicyviolation", (event) => faults.push(event.blockedURI));
</script>"""
AFTER = """<script>
addEventListener("load", () => {
  const texts = (selector) => [...document.querySelectorAll(selector)].map((one) => one.textContent);
  const seen = { faults, first: texts(".gtitle"), steps: texts(".annotation-text") };
  const list = document.querySelector("select");
  list.selectedIndex = 2;
  list.dispatchEvent(new Event("change"));
  seen.then = texts(".gtitle");
  seen.spill = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  document.documentElement.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(seen);
});
</script>"""


@pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome on the PATH")
def test_the_page_draws_its_charts_and_follows_a_choice_on_a_narrow_screen(tmp_path):
    sets = set_results("LARGE", scale=2000.0), set_results(MARKUP, scale=1000.0)
    page = render_page(book_results(*sets, input_hashes={"trades.csv": "f" * 64})).decode()
    (file := tmp_path / "report.html").write_text(
        page.replace("<body>", f"<body>{BEFORE}", 1) + AFTER, "utf-8"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [BROWSER, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", file.as_uri()]

    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout

    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", shown)[1]))
    assert seen["faults"] == []
    assert seen["first"] == ["All netting sets", "LARGE, facing ACME", "swaption_vol EUR"]
    assert seen["steps"] == ["300,000", "-36,000", "264,000"]
    assert seen["then"] == [MARKUP, f"{MARKUP}, facing ACME", "swaption_vol EUR"]
    assert seen["spill"] == 0
