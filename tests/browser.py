"""Chromium, driven by Playwright."""

import shutil

CHROMIUM = shutil.which("chromium")
_QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
LAUNCH = {"executable_path": CHROMIUM, "args": ["--no-first-run", *(f"--disable-{part}" for part in _QUIET)]}
