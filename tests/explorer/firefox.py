"""Headless Firefox, driven over WebDriver BiDi on loopback."""

import json
import re
import shutil
import socket
import subprocess
import time
from contextlib import closing, contextmanager

FIREFOX = shutil.which("firefox") or shutil.which("firefox-esr")
ENTER = "\ue007"
# All but loopback goes to a port of ours that accepts nothing, so the browser calls nobody.
OFFLINE = {"network.proxy.type": 1, "network.proxy.socks": "127.0.0.1"}
OFFLINE |= {"network.proxy.socks_remote_dns": True}
OFFLINE |= {"network.proxy.failover_direct": False, "network.proxy.allow_bypass": False}


def eventually(function, seconds=90):
    end = time.monotonic() + seconds
    while not (value := function()):
        assert time.monotonic() < end, "timed out"
        time.sleep(0.2)
    return value


class Tab:
    def __init__(self, connection, downloads):
        self.connection, self.downloads = connection, downloads
        self.send("session.new", capabilities={})
        self.context = self.send("browsingContext.create", type="tab")["context"]

    def send(self, method, **params):
        self.connection.send(json.dumps({"id": 1, "method": method, "params": params}))
        reply = json.loads(self.connection.recv())
        assert reply["type"] == "success", reply
        return reply["result"]

    def run(self, expression):
        target = {"context": self.context}
        reply = self.send(
            "script.evaluate", expression=expression, target=target, awaitPromise=False
        )
        return reply.get("result", {})

    def wait_for(self, expression):
        eventually(lambda: self.run(f"!!({expression})").get("value"))

    def _perform(self, kind, actions):
        actions = [{"type": kind, "id": kind, "actions": actions}]
        self.send("input.performActions", context=self.context, actions=actions)

    def click(self, selector):
        self.wait_for(element := f"document.querySelector({selector!r})")
        self.run(f"{element}.scrollIntoView({{block: 'center'}})")
        origin = {"type": "element", "element": {"sharedId": self.run(element)["sharedId"]}}
        move = {"type": "pointerMove", "x": 0, "y": 0, "origin": origin}
        press = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._perform("pointer", [move, *press])

    def type(self, text):
        keys = text.replace("\n", ENTER)
        self._perform("key", [{"type": t, "value": k} for k in keys for t in ("keyDown", "keyUp")])

    def downloaded(self, name):
        path = self.downloads / name
        return eventually(lambda: path.exists() and path.read_bytes())


@contextmanager
def firefox(url, folder):
    import websocket

    nowhere = socket.socket()
    nowhere.bind(("127.0.0.1", 0))
    own = {"browser.download.folderList": 2, "browser.download.dir": str(folder)}
    own |= {"network.proxy.socks_port": nowhere.getsockname()[1]}
    lines = (f"user_pref({k!r}, {json.dumps(v)});" for k, v in (OFFLINE | own).items())
    (folder / "user.js").write_text("\n".join(lines))
    command = [FIREFOX, "--headless", "--no-remote", "--remote-debugging-port=0"]
    log = folder / "firefox.log"
    with (
        nowhere,
        log.open("w") as out,
        subprocess.Popen([*command, "--profile", folder], stdout=out, stderr=out) as process,
    ):
        try:
            address = eventually(
                lambda: re.search(r"ws://(localhost|127\.0\.0\.1):\d+", log.read_text())
            )[0]
            options = {
                "suppress_origin": True,
                "timeout": 90,
                "http_no_proxy": ["localhost", "127.0.0.1"],
            }
            with closing(websocket.create_connection(f"{address}/session", **options)) as link:
                tab = Tab(link, folder)
                tab.send("browsingContext.navigate", context=tab.context, url=url, wait="complete")
                yield tab
        finally:
            process.terminate()
