// The table of records, in which one is excluded or restored, and the sounds.
"use strict";

const records = {asked: null, isLoading: false, rows: [], picked: new Set(), restsUntil: 0};

/** The point or condition whose records are listed, as [kind, name]. */
function listed() {
  const keys = state.steps.map((step) => JSON.stringify(step.key));
  return JSON.parse(keys.includes(sessionStorage.getItem("listed")) ? sessionStorage.getItem("listed") : keys[0]);
}

function openRecords(key) {
  sessionStorage.setItem("listed", JSON.stringify(key));
  records.picked.clear();
  Object.assign(records, {asked: null, restsUntil: 0});
  setText("mended", "");
  showRows([]);
  location.hash = "records";
  refreshRecords();
}

async function refreshRecords() {
  if (!state.linked || !byId("record-list").offsetParent) return;
  const [kind, name] = listed();
  const keys = state.steps.map((step) => JSON.stringify(step.key));
  fillSelect(byId("records-of"), keys, JSON.stringify([kind, name]), state.steps.map((step) => step.name));
  const of = kind === "hit" ? "hit" : "condition";
  for (const figure of byId("record-figures").children) figure.hidden = figure.dataset.of !== of;
  const key = kind === "hit" ? "point" : "condition";
  if (choices[key] !== name) choose({[key]: name});
  const asked = JSON.stringify([kind, name, state.stamps.records]);
  byId("record-table").classList.toggle("old", asked !== records.asked && state.job.mode === "stored");
  if (asked === records.asked || records.isLoading || performance.now() < records.restsUntil) return;
  records.isLoading = true;
  try {
    const {rows, corrections} = await get("records", {kind, name});
    if (JSON.stringify(listed()) === JSON.stringify([kind, name])) {
      records.asked = asked;
      showRows(rows);
      showCorrections(corrections);
      if (kind === "hit" && !rows.some((row) => String(row.id) === choices.hit)) {
        choose({hit: String(rows.reduce((a, b) => (Number(a.oddness) > Number(b.oddness) ? a : b), {}).id)});
      }
    }
  } catch (error) {
    showRows([]);
    setText("mended", error.message);
    Object.assign(records, {asked: null, restsUntil: performance.now() + 3000});
  } finally {
    records.isLoading = false;
  }
  refreshRecords();
}

const heading = (...titles) => make("tr", {}, ...titles.map((title) => make("th", {}, title)));

function showRows(rows) {
  records.rows = rows;
  const line = ({id, what, state: use, oddness, odd, remarks}) =>
    make(
      "tr",
      {id: `record-${id}`, className: use.replace(" ", "-"), onclick: () => pickRecord(id)},
      make("td", {}, make("input", {type: "checkbox", ariaLabel: `record ${id}`})),
      make("td", {}, String(id)),
      make("td", {}, what, make("small", {}, remarks)),
      make("td", {}, use),
      make("td", {className: odd ? "odd" : ""}, odd ? `${oddness}, odd` : oddness),
    );
  byId("record-table").replaceChildren(heading("", "Id", "Record", "State", "Oddness"), ...rows.map(line));
  showPicked();
}

function showCorrections(corrections) {
  const line = (cells) => make("tr", {}, ...cells.map((text) => make("td", {}, String(text))));
  byId("corrections").hidden = !corrections.length;
  byId("corrections").lastChild.replaceChildren(heading("Id", "Time", "State", "What", "Why"), ...corrections.map(line));
}

function pickRecord(id) {
  if (!records.picked.delete(id)) records.picked.add(id);
  if (listed()[0] === "hit") choose({hit: String(id)});
  byId(`record-${id}`)?.scrollIntoView({block: "nearest"});
  showPicked();
}

const pickedRows = () => records.rows.filter((row) => records.picked.has(row.id));

function showPicked() {
  for (const {id} of records.rows) byId(`record-${id}`).querySelector("input").checked = records.picked.has(id);
  const states = pickedRows().map((row) => row.state);
  const isOut = (use) => use === "excluded" || use === "refused";
  byId("exclude").disabled = !states.length || states.some(isOut);
  byId("restore").disabled = !states.length || !states.every(isOut);
  setText("restore", states.includes("refused") ? "Overrule the refusal" : "Restore");
}

async function mend(event) {
  event.preventDefault();
  const ids = pickedRows().map((row) => row.id);
  const restore = event.submitter === byId("restore");
  byId("exclude").disabled = byId("restore").disabled = true;
  const {said, refused} = await post("mend", {ids, restore, why: byId("why").value});
  setText("mended", refused ?? said.join(" "));
  byId("mended").className = refused ? "refused" : "";
  if (!refused) {
    records.picked.clear();
    byId("why").value = "";
  }
  showPicked();
}

async function makeSounds() {
  byId("listen").disabled = byId("sound-condition").disabled = true;
  byId("sounds").replaceChildren("Working them out…");
  const stamp = state.stamps.records;
  const {sounds, notes, refused} = await post("sounds", {condition: byId("sound-condition").value});
  byId("listen").disabled = byId("sound-condition").disabled = false;
  byId("sounds").dataset.stamp = stamp;
  if (refused) return byId("sounds").replaceChildren(refused);
  const replaced = "That sound can't be played: another page may have replaced it. Make the sounds again.";
  const player = make("audio", {controls: true, onerror: () => byId("sounds").replaceChildren(replaced)});
  const play = (number) => (event) => {
    const at = player.paused ? 0 : player.currentTime;
    for (const button of byId("sounds").querySelectorAll("button")) button.classList.toggle("current", button === event.target);
    Object.assign(player, {src: address(`sound/${number}`), currentTime: at, autoplay: true});
  };
  const groups = [...new Set(sounds.map((sound) => sound.group))];
  const group = (name) =>
    make(
      "p",
      {className: "group"},
      make("b", {}, name),
      ...sounds.filter((sound) => sound.group === name).map(({number, what}) => make("button", {onclick: play(number)}, what)),
    );
  byId("sounds").replaceChildren(make("p", {}, notes.join(" ")), player, ...groups.map(group));
}

/** Sounds of other records than the job's present ones are taken away. */
function refreshSounds() {
  fillSelect(byId("sound-condition"), state.job.ran);
  const {stamp} = byId("sounds").dataset;
  if (stamp && stamp !== String(state.stamps.records)) {
    delete byId("sounds").dataset.stamp;
    byId("sounds").replaceChildren();
  }
}

byId("records-of").onchange = (event) => openRecords(JSON.parse(event.target.value));
byId("mending").onsubmit = mend;
byId("sound-condition").onchange = () => byId("sounds").replaceChildren();
byId("listen").onclick = makeSounds;
