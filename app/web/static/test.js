// The step in hand, its buttons, the channels and the verdicts.
"use strict";

const BOUNCE_MS = 500;
const REFUSAL_MS = 4000;
const SIGNS = new Map([[true, "✓"], [false, "✕"], [null, "–"]]);

const buttons = {moment: null, settledAt: 0, refusal: "", refusedAt: -Infinity, timer: null};

async function command(verb, step) {
  const {refused} = await post("command", {verb, step, seen: state.now.seen});
  if (refused) Object.assign(buttons, {refusal: refused, refusedAt: performance.now()});
  showNow();
}

function showNow() {
  const now = state.now;
  byId("now").hidden = false;
  byId("now").dataset.tone = now.tone;
  byId("now").style.setProperty("--letters", Math.max(now.name.length, 6));
  for (const key of ["under", "task", "count", "question", "outlook"]) setText(key, now[key]);
  setText("step-name", now.name);
  const isRefused = performance.now() < buttons.refusedAt + REFUSAL_MS;
  const news = isRefused ? {kind: "warning", text: buttons.refusal} : now.log.find((each) => each.kind !== "step");
  setText("message", news?.text ?? "");
  byId("message").className = news?.kind ?? "";
  byId("log").replaceChildren(...now.log.map((each) => make("li", {className: each.kind}, each.text)));
  if (now.stage === "record" && byId("now").dataset.recorded !== now.name) {
    byId("now").dataset.recorded = now.name;
    choose({condition: now.name});
  }
  // While the next step is worked out, the last one's figures stay.
  const stage = now.stage || document.querySelector(".stage:not([hidden])")?.dataset.stage || "hit";
  for (const each of document.querySelectorAll(".stage")) each.hidden = each.dataset.stage !== stage;
  showButtons();
}

/** They wait a moment after the step changes, so that a tap meant for the last one does nothing. */
function showButtons() {
  const {buttons: offered, seen} = state.now;
  const holder = byId("buttons");
  if (seen && seen[0] !== buttons.moment) {
    Object.assign(buttons, {moment: seen[0], settledAt: performance.now() + BOUNCE_MS});
    clearTimeout(buttons.timer);
    buttons.timer = setTimeout(showButtons, BOUNCE_MS + 10);
  }
  if (holder.children.length !== offered.length) holder.replaceChildren(...offered.map(() => make("button")));
  offered.forEach(({verb, label, on}, place) => {
    const button = holder.children[place];
    const isSettling = performance.now() < buttons.settledAt && verb !== "disarm";
    if (button.textContent !== label) button.textContent = label;
    button.className = `${verb} ${on ? "on" : ""}`;
    button.disabled = !on || isSettling || !state.linked;
    button.onclick = () => command(verb);
  });
}

function showSteps() {
  const isLive = state.job.mode === "live";
  const cell = ({name, done, skipped, current}) =>
    make(
      "button",
      {className: current ? "current" : "", title: isLive ? "Measure this next" : "See its records"},
      make("bdi", {}, name),
      make("b", {}, `${done}${skipped ? ", skipped" : ""}`),
    );
  const cells = state.steps.map(cell);
  cells.forEach((each, place) => {
    const {key} = state.steps[place];
    each.onclick = () => (isLive ? command("choose", key) : openRecords(key));
  });
  byId("steps").replaceChildren(...cells);
}

function showChannels() {
  const cell = ({name, level, headroom_db: room, fault, tapped}) =>
    make(
      "div",
      {className: `channel ${fault ? "faulty" : ""} ${tapped ? "tapped" : ""}`},
      make("bdi", {title: name}, name),
      make("span", {}, fault ? fault.toUpperCase() : level),
      ...(room === null ? [] : [make("meter", {min: -100, max: 0, value: -room}), make("span", {}, `${room} dB`)]),
    );
  for (const holder of document.querySelectorAll(".channels")) {
    if (!holder.offsetParent) continue;
    const hasRange = state.channels.some((channel) => channel.headroom_db !== null);
    const title = `Channels: rms level${hasRange ? " and headroom" : ""}`;
    holder.replaceChildren(make("h2", {}, title), make("div", {}, ...state.channels.map(cell)));
  }
}

function outcome(met, words) {
  return make("span", {className: `outcome ${met}`}, `${SIGNS.get(met)} ${words}`);
}

function showVerdicts() {
  const verdicts = state.verdicts;
  byId("chips").replaceChildren(...verdicts.map(({name, met, word}) => outcome(met, `${name}: ${word}`)));
  const row = ([met, word, name, message]) =>
    make("tr", {}, make("td", {}, outcome(met, word)), make("th", {}, name), make("td", {}, message));
  byId("verdicts-in-full").replaceChildren(
    ...verdicts.flatMap(({name, met, word, lines, rows}) => [
      make("h2", {}, `${name} `, outcome(met, word)),
      ...lines.map((line) => make("p", {}, line)),
      make("table", {}, ...rows.map(row)),
    ]),
  );
}

function showWarnings() {
  const count = state.warnings.length;
  byId("warnings").hidden = byId("warning-count").hidden = !count;
  byId("warnings").lastChild.replaceChildren(...state.warnings.map((text) => make("li", {}, text)));
  setText("warning-count", `⚠ ${count} warning${count > 1 ? "s" : ""}`);
}
