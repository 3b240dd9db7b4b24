// Each figure that can be seen keeps up with the job, and asks for more detail when it is zoomed.
"use strict";

const LEAST_PAUSE_MS = {trace: 700, status: 500, records: 500};

/** The condition, force and so on that the reader has chosen. All figures share them, and a reload keeps them. */
const choices = JSON.parse(sessionStorage.getItem("choices") ?? "{}");

function choose(changes) {
  Object.assign(choices, changes);
  sessionStorage.setItem("choices", JSON.stringify(choices));
  refreshFigures();
}

class Card {
  constructor(element) {
    this.element = element;
    this.name = element.dataset.figure;
    this.fixed = element.dataset.fixed?.split(" ") ?? [];
    this.title = make("b");
    this.about = make("span", {className: "about"});
    this.selects = make("span", {className: "selects"});
    this.message = make("p", {className: "message"}, "Working it out…");
    this.plot = make("div", {className: "plot"});
    element.append(make("figcaption", {}, this.title, this.selects, this.about), this.message, this.plot);
    this.answer = null;
    this.asked = null;
    this.span = null;
    this.inSight = this.isLoading = this.isHeld = this.wasAway = false;
    this.restsUntil = 0;
    new IntersectionObserver((seen) => {
      this.inSight = seen.at(-1).isIntersecting;
      if (!this.inSight) this.request?.abort();
      this.refresh();
    }).observe(element);
    new ResizeObserver(() => this.resize()).observe(this.plot);
    // Drawing anew would break off a drag.
    this.plot.addEventListener("pointerdown", () => (this.isHeld = true), true);
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (this.isHeld = false), true);
  }

  get query() {
    const keys = Object.keys(this.answer?.spec ? this.answer.choices : choices).filter((key) => key in choices);
    const query = Object.fromEntries(keys.sort().map((key) => [`for.${key}`, choices[key]]));
    const {clientWidth, clientHeight, firstChild: caption} = this.element;
    const rows = this.element.classList.contains("scene") ? {rows: clientHeight - caption.clientHeight} : {};
    return {...query, ...this.span, ...rows, columns: clientWidth};
  }

  get isOld() {
    return !this.answer || this.answer.stamp !== state.stamps[this.answer.follows];
  }

  /** Whether the reader has chosen something other than what is drawn. */
  get isSuperseded() {
    const {chosen = {}, choices: offered} = this.answer ?? {};
    const counts = (key) => this.fixed.includes(key) || offered[key].includes(choices[key]);
    return Object.keys(chosen).some((key) => counts(key) && chosen[key] !== choices[key]);
  }

  dim() {
    // During a test, results are always a moment old. The last point or hit must not pass for this one,
    // nor what was drawn before the reader looked away.
    const mayLag = state.job.mode !== "stored" && !this.wasAway && this.answer?.follows in LEAST_PAUSE_MS;
    const awaitsStatus = state.job.behind && this.answer?.follows === "status";
    this.element.classList.toggle("old", this.isSuperseded || ((this.isOld || awaitsStatus) && !mayLag));
  }

  async refresh() {
    if (!this.inSight || !state.linked) {
      this.wasAway = true;
      return;
    }
    const isOther = JSON.stringify(this.query) !== this.asked;
    this.dim();
    if (this.isLoading || !(isOther || this.isOld)) return;
    if (this.isHeld || performance.now() < this.restsUntil && !isOther) return;
    this.isLoading = true;
    const began = performance.now();
    const slow = setTimeout(() => this.element.classList.add("waiting"), isOther ? 300 : 3000);
    try {
      await this.load();
    } catch (error) {
      if (error.name !== "AbortError") this.fail(error.message);
    } finally {
      clearTimeout(slow);
      this.element.classList.remove("waiting");
      this.isLoading = false;
    }
    const least = this.answer ? LEAST_PAUSE_MS[this.answer.follows] : 2000;
    this.restsUntil = least ? performance.now() + Math.max(least, Math.min(performance.now() - began, 2000)) : 0;
    if (this.answer) this.refresh();
  }

  async load() {
    const query = this.query;
    const size = {rows: query.rows, columns: query.columns};
    const before = JSON.stringify([choices, this.span]);
    this.request = new AbortController();
    const answer = await get(`figure/${this.name}`, query, this.request.signal);
    const isSame = JSON.stringify(answer.chosen) === JSON.stringify(this.answer?.chosen);
    const isAsAsked = before === JSON.stringify([choices, this.span]);
    this.answer = answer;
    this.wasAway = false;
    // The answer says which of the choices matter to this figure.
    this.asked = JSON.stringify(isAsAsked ? {...this.query, ...size} : query);
    if (!isSame) this.span = null;
    // The table beside it says what it is of, and it must not show another point's records in their place.
    const isOfAnother = this.fixed.some((key) => key in answer.chosen && answer.chosen[key] !== choices[key]);
    this.caption(isOfAnother ? {...answer, about: [], message: "Nothing is recorded here."} : answer);
    this.plot.hidden = isOfAnother || !answer.spec;
    if (!this.plot.hidden) await this.draw(answer.spec);
    this.dim();
    this.element.dataset.stamp = answer.stamp;
  }

  /** A figure that can't be brought up to date is not left standing. */
  fail(why) {
    this.answer = null;
    this.asked = JSON.stringify(this.query);
    Object.assign(this.message, {textContent: why, hidden: false});
    this.plot.hidden = true;
  }

  caption({title, about, choices: offered, chosen, message}) {
    const keys = Object.keys(offered).filter((key) => offered[key].length > 1 && !this.fixed.includes(key));
    this.title.textContent = title;
    const said = [title, ...keys.map((key) => chosen[key])];
    this.about.textContent = about
      .map((words) => (words.startsWith(`${title}, `) ? words.slice(title.length + 2) : words))
      .filter((words) => !said.includes(words))
      .join(" · ")
      .replaceAll(". · ", ". ");
    Object.assign(this.message, {textContent: message, hidden: !message});
    if (keys.join() !== [...this.selects.children].map((select) => select.name).join()) {
      const select = (key) =>
        make("select", {name: key, ariaLabel: key, title: key, onchange: (event) => choose({[key]: event.target.value})});
      this.selects.replaceChildren(...keys.map(select));
    }
    for (const select of this.selects.children) fillSelect(select, offered[select.name], chosen[select.name]);
  }

  async draw({data, layout, config}) {
    const isNew = !this.plot.data;
    layout.uirevision ??= JSON.stringify(this.answer.chosen);
    if (!this.element.classList.contains("fills")) this.plot.style.height = `${layout.height}px`;
    if (layout.scene && layout.uirevision === this.plot.layout?.uirevision) {
      layout.scene.camera = this.plot.layout.scene.camera;
    }
    await Plotly.react(this.plot, data, {...layout, ...this.size}, {...config, responsive: false});
    if (!isNew) return;
    this.plot.on("plotly_relayout", (change) => this.zoomed(change));
    this.plot.on("plotly_click", (click) => this.clicked(click.points[0]));
  }

  get size() {
    return {width: Math.max(this.plot.clientWidth, 100), height: Math.max(this.plot.clientHeight, 100)};
  }

  resize() {
    const {layout} = this.plot;
    const {width, height} = this.size;
    if (this.plot.data && this.plot.clientWidth && (width !== layout.width || height !== layout.height)) {
      Plotly.relayout(this.plot, {width, height});
    }
  }

  zoomed(change) {
    if (!Object.keys(change).some((key) => /^xaxis\.(auto)?range/.test(key))) return;
    const {range, type} = this.plot.layout.xaxis;
    const [low, high] = range.map((end) => (type === "log" ? 10 ** end : end));
    this.span = {low, high};
    this.isHeld = false;
    this.refresh();
  }

  clicked(point) {
    const opens = this.answer.spec.layout.meta?.opens;
    if (opens) {
      choose({[opens.x.key]: opens.x.names[point.x], [opens.y.key]: opens.y.names[point.y]});
      document.querySelector("[data-figure=frf_entry]").scrollIntoView({block: "nearest", behavior: "smooth"});
    } else if (this.element.dataset.of && point.customdata !== undefined) {
      pickRecord(Number(point.customdata));
    }
  }
}

const cards = [...document.querySelectorAll("figure[data-figure]")].map((element) => new Card(element));

function refreshFigures() {
  for (const card of cards) card.refresh();
}
