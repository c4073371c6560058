"""JupyterLab and Notebook 7 on loopback, in headless Chromium."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
IDLE = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"


def browser_path():
    return os.environ.get("SNSBINS_BROWSER") or next(
        filter(None, map(shutil.which, BROWSERS)), None
    )


def _settings(folder, theme):
    settings = {
        "apputils-extension/themes": {"theme": f"JupyterLab {theme}"},
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        "notebook-extension/tracker": {"windowingMode": "none"},
    }
    for name, values in settings.items():
        path = folder / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))


@dataclass
class Server:
    folder: Path
    port: int
    token: str

    def url_of_new(self, name, source, front_end="lab"):
        """Write a notebook of one cell, and return where "lab" or "notebook" opens it."""
        import nbformat

        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        content = nbformat.v4.new_notebook(
            cells=[nbformat.v4.new_code_cell(source)], metadata=kernel
        )
        nbformat.write(content, self.folder / f"{name}.ipynb")
        path = f"lab/workspaces/{name}/tree" if front_end == "lab" else "notebooks"
        return f"http://127.0.0.1:{self.port}/{path}/{name}.ipynb?token={self.token}"

    def saved_outputs(self, name):
        return json.loads((self.folder / f"{name}.ipynb").read_text())["cells"][0]["outputs"]


@contextmanager
def server(folder, theme="Light"):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex(16)
    _settings(folder / "JUPYTERLAB_SETTINGS", theme)
    kinds = ("JUPYTERLAB_SETTINGS", "JUPYTERLAB_WORKSPACES", "JUPYTER_CONFIG", "JUPYTER_DATA")
    env = os.environ | {f"{kind}_DIR": str(folder / kind) for kind in kinds}
    env.pop("MPLBACKEND", None)  # as for a user: the notebook's own backend, and no magic
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", f"--port={port}"),
        f"--IdentityProvider.token={token}",
        f"--ServerApp.root_dir={folder}",
        "--LabApp.extension_manager=readonly",
        *(f"--{app}.expose_app_in_browser=True" for app in ("LabApp", "JupyterNotebookApp")),
        *["--allow-root"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    log = folder / "server.log"
    with (
        log.open("w") as out,
        subprocess.Popen(command, env=env, stdout=out, stderr=out) as process,
    ):
        try:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            for _ in range(240):
                try:
                    direct.open(f"http://127.0.0.1:{port}/api", timeout=5).close()
                    break
                except OSError:
                    time.sleep(0.25)
            else:
                raise RuntimeError(log.read_text())
            yield Server(folder, port, token)
        finally:
            process.terminate()


@contextmanager
def notebook(url, width=1366, height=768):
    """The notebook's page, after running its cell."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=browser_path(), args=QUIET)
        size = {"width": width, "height": height}
        page = browser.new_page(viewport=size, permissions=["clipboard-read", "clipboard-write"])
        page.set_default_timeout(90_000)
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(url)
        page.wait_for_function(IDLE)
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        page.locator(".snsbins-frame img").wait_for()
        page.locator(".snsbins-chip").first.wait_for()
        yield page
        browser.close()
