// The frame of the page: its heading, its tabs, and what is redrawn when a part changes.
"use strict";

function showJob() {
  const {name, mode, simulated, heading, problem, behind, has} = state.job;
  document.title = `${name} · livetpa`;
  document.body.dataset.mode = mode;
  document.body.classList.toggle("behind", behind && mode === "stored");
  setText("job-name", name);
  byId("simulated").hidden = !simulated;
  setText("mode", heading.join(" · "));
  setText("problem", problem);
  byId("problem").hidden = !problem;
  for (const element of document.querySelectorAll("[data-needs]")) {
    element.hidden = !element.dataset.needs.split(" ").some((need) => has.includes(need));
  }
  showSteps();
}

function showTab() {
  const tabs = [...document.querySelectorAll("[data-tab]")];
  const hasRecords = state.steps.some((step) => step.done);
  const first = state.job.mode === "stored" && !state.job.behind && !hasRecords ? "setup" : "test";
  const shown = tabs.some((tab) => `#${tab.dataset.tab}` === location.hash) ? location.hash.slice(1) : first;
  for (const tab of tabs) tab.hidden = tab.dataset.tab !== shown;
  for (const link of document.querySelectorAll("nav a:not([id])")) link.ariaCurrent = link.hash === `#${shown}` ? "page" : null;
  document.body.dataset.shown = shown;
}

async function showTablet() {
  const {address: whole, picture} = await get("tablet");
  const alone = "Only this computer can open the page. To let a tablet in, start livetpa with --host 0.0.0.0.";
  byId("tablet").replaceChildren(
    ...(whole ? [make("img", {src: picture, alt: "The address as a QR code"}), make("p", {}, whole)] : [alone]),
  );
}

function showLink(isLinked, isClosed) {
  if (isLinked === state.linked && !isClosed) return;
  state.linked = isLinked;
  document.body.classList.toggle("cut-off", !isLinked);
  byId("cut-off").hidden = isLinked;
  const lost = "No connection: what you see is old. A test carries on without this page, which keeps trying.";
  setText("cut-off", isClosed ? "livetpa has ended. To see the job again, run livetpa view." : lost);
  if (state.now) showButtons();
  if (isLinked) showTablet().catch(() => {});
}

const SHOW = {job: showJob, now: showNow, steps: showSteps, verdicts: showVerdicts, warnings: showWarnings};

function update(parts = []) {
  if (!state.job) return;
  for (const part of parts) SHOW[part]?.();
  showTab();
  showChannels();
  refreshRecords();
  refreshSounds();
  refreshFigures();
}

addEventListener("hashchange", () => update());
setInterval(refreshFigures, 200);
listen(update, showLink);
