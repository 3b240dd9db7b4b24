"""Check that an installed livetpa serves the page of a job, every file that it names, and a figure."""

import json
import re
import subprocess
import sys
from urllib.parse import urljoin
from urllib.request import ProxyHandler, build_opener

command = [sys.executable, "-m", "livetpa", "view", sys.argv[1], "--port", "0", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        address, fetch = server.stdout.readline().split()[-1], build_opener(ProxyHandler({})).open
        files = re.findall(r'"(static/[^"]+)"', fetch(address).read().decode())
        assert files and all(fetch(urljoin(address, name)).read() for name in files)
        assert json.load(fetch(address.replace("/?", "/figure/narrow_band?")))["spec"]
    finally:
        server.kill()
print(f"The page and its {len(files)} files are served.")
