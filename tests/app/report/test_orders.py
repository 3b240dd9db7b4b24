import re

import numpy as np

from tests.support.commands import command
from tests.support.rotor_job import SPEEDS, RotorTest


def test_the_report_gives_the_known_orders_with_their_cuts_limits_and_campbell_plots(tmp_path):
    test = RotorTest(scatter=0.01, noise=1e-4)
    (tmp_path / "limits.csv").write_text("name,condition,order,frequency_hz,rpm,level_db\nfoot 0,,2,,,100\n")
    with test.job(tmp_path, hits=3) as job:
        test.add(job)
        outputs = [each.name for each in job.plan.responses + job.plan.forces]
    assert command("report", tmp_path).code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    section = page[page.index('id="orders"') : page.index('id="runups"')]
    assert re.findall("<figcaption><bdi>(.*?)</bdi>", section) == ["foot 0", *outputs, *outputs]
    rows = [re.sub(r"<[^>]+>", " ", row).split() for row in re.findall(r"<tr>(.*?)</tr>", section, re.S)]
    row = " ".join(next(row for row in rows if row[:2] == ["2", f"{SPEEDS[1]:.0f}"]))
    levels = [float(level) for level in re.findall(r"([\d.]+)\s±", row)]
    assert abs(levels[outputs.index("p0")] - (20 * np.log10(abs(test.true()[1, 1, 0])) + 120)) < 0.5
