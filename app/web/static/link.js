// The link to the server, and the one way in which anything gets into the page: as text.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token");
const SILENCE_MS = 4000;

/** The newest of each part that the server has sent. */
const state = {stamps: {}};

const byId = (id) => document.getElementById(id);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Leaves a list alone unless it has changed, since it may be open under a finger. */
function fillSelect(select, names, chosen, labels = names) {
  if (select.dataset.names !== JSON.stringify(names)) {
    select.dataset.names = JSON.stringify(names);
    select.replaceChildren(...names.map((name, place) => new Option(labels[place], name)));
  }
  if (names.includes(chosen) && select.value !== chosen) select.value = chosen;
}

function address(path, query = {}) {
  return `${path}?${new URLSearchParams({...query, token: TOKEN})}`;
}

async function answerTo(request) {
  const response = await request;
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

const get = (path, query, signal) => answerTo(fetch(address(path, query), {signal}));

async function post(path, body) {
  try {
    return await answerTo(fetch(address(path), {method: "POST", body: JSON.stringify(body)}));
  } catch (error) {
    const lost = "No answer came, so it may or may not have been done. Look before you try again.";
    return {refused: error instanceof TypeError ? lost : error.message};
  }
}

/** Calls `changed` with the names of the parts that are new, and `linked` when the link is won or lost. */
function listen(changed, linked) {
  let source = null;
  let timer = null;
  let closed = false;

  function drop() {
    clearTimeout(timer);
    source?.close();
  }

  function lose() {
    drop();
    linked(false, closed);
    if (!closed) timer = setTimeout(open, 1000);
  }

  function expect() {
    clearTimeout(timer);
    // A page that was busy drawing has its messages still waiting, so it looks twice.
    timer = setTimeout(() => (timer = setTimeout(lose, 500)), SILENCE_MS);
  }

  function open() {
    drop();
    // A browser has only six connections to a server, so a page that can't be seen gives its own up.
    if (document.hidden || closed) return linked(false, closed);
    source = new EventSource(address("events"));
    source.onerror = lose;
    source.onmessage = (event) => {
      const parts = JSON.parse(event.data);
      if ((closed = parts.closed)) return lose();
      expect();
      Object.assign(state, parts);
      linked(true);
      changed(Object.keys(parts));
    };
    expect();
  }

  document.addEventListener("visibilitychange", open);
  open();
}
