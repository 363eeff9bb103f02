"""Pages as headless Chromium lays them out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

WIDTHS = (1280, 400)
# A report runs no script, so it is measured from a page that frames it.
MEASURE = """<script>onload = () => { document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    const all = selector => [...page.querySelectorAll(selector)];
    const tops = Object.fromEntries(all("h2").map(one => [one.textContent, one.getBoundingClientRect().top]));
    const shown = {tables: all("main > figure table").length, figures: all("main > figure img").length};
    const text = page.body.innerText;
    all("details").forEach(one => one.open = true);
    const overflowing = all("html, .rows").filter(one => one.scrollWidth > one.clientWidth);
    return {tops, shown, text, whole: page.body.innerText, overflowing: overflowing.map(one => one.innerText)};
  }))}</script>"""


def browse(page, folder):
    """The finished process: its output is the page's DOM, and folder/net.json has its requests."""
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("chromium is not installed")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update enable-logging=stderr dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    files = [f"--user-data-dir={folder / 'profile'}", f"--log-net-log={folder / 'net.json'}"]
    arguments = [chromium, *(f"--{flag}" for flag in flags.split()), *files, page.as_uri()]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=120, check=True)


def layouts(pages, folder):
    """By page and width: sections' `tops`, what is `shown`, its `text`, and unfolded, the `whole` and `overflowing`."""
    keys = [(page, width) for page in pages for width in WIDTHS]
    frames = [
        f'<iframe width={width} height=800 srcdoc="{html.escape(page.read_text())}"></iframe>' for page, width in keys
    ]
    (folder / "frames.html").write_text(f'<meta charset="utf-8">{MEASURE}<body>{"".join(frames)}</body>')
    body = re.search("<body>(.*)</body>", browse(folder / "frames.html", folder).stdout, re.DOTALL)[1]
    return dict(zip(keys, json.loads(html.unescape(body)), strict=True))
