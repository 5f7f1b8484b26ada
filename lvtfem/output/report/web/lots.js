// Joins the map of lots to its controls. Users' words go in through textContent alone.
"use strict";

const MOST_MATCHES = 8;
const ARROWS = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };

function element(tag, text = "") {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function figures(value, decimals = 0, signDisplay = "auto") {
  const digits = Math.max(0, decimals);
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay };
  return value.toLocaleString("en-GB", options).replace("-", "−");
}

class LotMap {
  constructor(figure) {
    this.figure = figure;
    this.part = (selector) => figure.querySelector(selector);
    this.data = JSON.parse(this.part("script").textContent);
    this.fingers = new Map();
  }

  async start() {
    const { data } = this;
    const [canvas, search, groups] = ["canvas", "input", "select"].map(this.part);
    this.lots = await LotTable.unpack(data);
    this.view = new LotCanvas(canvas, this.lots, data.shades.map(([, colour]) => colour), data.view);
    this.part(".live").hidden = false;
    this.part(".still").hidden = true;

    search.placeholder = data.noun === "Row" ? "Row number" : "Parcel number";
    search.oninput = () => this.search(false);
    search.onkeydown = ({ key }) => key === "Enter" && this.search(true);
    for (const name of ["All groups", ...data.groups]) groups.add(new Option(name));
    groups.hidden = data.groups.length < 2;
    groups.onchange = () => this.filter();
    const [closer, further, whole] = this.figure.querySelectorAll(".zoom button");
    closer.onclick = () => this.zoom(2);
    further.onclick = () => this.zoom(0.5);
    whole.onclick = () => this.redraw(this.view.goHome());
    this.listen(canvas);

    this.view.resize();
    this.filter();
    new ResizeObserver(() => this.redraw(this.view.resize())).observe(canvas);
  }

  listen(canvas) {
    const at = (event) => {
      const box = canvas.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.fingers.set(event.pointerId, at(event));
      this.travelled = this.fingers.size > 1 ? Infinity : 0;
    };
    canvas.onpointermove = (event) => {
      if (this.fingers.has(event.pointerId)) this.drag(event.pointerId, at(event));
      else this.describe(this.view.lotAt(...at(event), 5) ?? this.chosen);
    };
    canvas.onpointerup = (event) => {
      const tapped = this.fingers.delete(event.pointerId) && this.travelled < 8;
      if (tapped) this.choose(this.view.lotAt(...at(event), event.pointerType === "touch" ? 16 : 5));
    };
    canvas.onpointercancel = (event) => this.fingers.delete(event.pointerId);
    canvas.onpointerleave = () => this.describe(this.chosen);
    canvas.ondblclick = (event) => this.zoom(2, at(event));
    canvas.onkeydown = (event) => this.press(event);

    // A reader who is scrolling through the page is not caught by the map.
    let scrolled = -Infinity;
    addEventListener("wheel", (event) => {
      const passing = event.timeStamp - scrolled < 300 || (event.deltaY > 0 && this.view.scale <= this.view.homeScale);
      if (event.target !== canvas || (passing && !event.ctrlKey)) return void (scrolled = event.timeStamp);
      event.preventDefault();
      const distance = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
      this.zoom(2 ** Math.max(-1, Math.min(1, -distance / 200)), at(event));
    }, { passive: false });
  }

  // One finger moves the map. Two also zoom it, and each stays on its own place.
  drag(finger, to) {
    const grip = () => {
      const [a, b = a] = this.fingers.values();
      return { middle: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], gap: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1 };
    };
    const before = grip();
    this.fingers.set(finger, to);
    const after = grip();
    this.travelled += Math.hypot(after.middle[0] - before.middle[0], after.middle[1] - before.middle[1]);
    this.view.move(before.middle, after.middle, after.gap / before.gap);
    this.redraw();
  }

  press(event) {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ARROWS) this.redraw(this.view.move([0, 0], ARROWS[key]));
    else if (key === "+" || key === "=" || key === "-") this.zoom(key === "-" ? 0.5 : 2);
    else if (key === "Enter") this.choose(this.view.lotAt(this.view.width / 2, this.view.height / 2, 40));
    else return;
    event.preventDefault();
  }

  zoom(factor, about = [this.view.width / 2, this.view.height / 2]) {
    this.view.move(about, about, factor);
    this.redraw();
  }

  // A quick picture in the next frame, and a fine one once the map has come to rest.
  redraw() {
    if (!this.view.width) return;
    delete this.figure.dataset.ready;
    clearTimeout(this.resting);
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.view.draw(true);
      this.annotate();
      this.resting = setTimeout(() => {
        this.view.draw(false);
        this.figure.dataset.ready = "yes";
      }, 150);
    });
  }

  // The ring round the lot that is described, and a round length for the scale bar.
  annotate() {
    const { view, lots, described: lot } = this;
    const ring = this.part(".ring");
    ring.hidden = !lots.company[lot];
    if (!ring.hidden) {
      const [left, top] = view.pixel(lots.x[lot], lots.y[lot]);
      Object.assign(ring.style, { left: `${left}px`, top: `${top}px` });
    }
    const metre = view.scale / this.data.grain / 1000;
    const unit = 10 ** Math.floor(Math.log10(110 / metre));
    const length = unit * ([5, 2].find((step) => step * unit * metre <= 110) ?? 1);
    this.part(".ruler").textContent = length >= 1000 ? `${length / 1000} km` : `${length} m`;
    this.part(".ruler").style.width = `${length * metre}px`;
  }

  // Shows one group or all, and counts the lots of each colour.
  filter() {
    const { lots, data } = this;
    const group = this.part("select").selectedIndex - 1;
    const wanted = (lot) => group < 0 || lots.group[lot] === group;
    const counts = data.shades.map(() => 0);
    let unplaced = 0;
    for (let lot = 0; lot < lots.count; lot++) {
      if (!wanted(lot)) continue;
      counts[lots.shade[lot]]++;
      unplaced += !lots.company[lot];
    }
    const rows = data.shades.flatMap(([label, colour], shade) => {
      const [row, swatch] = [element("li"), element("i")];
      swatch.style.background = colour;
      row.append(swatch, label, element("span", figures(counts[shade])));
      return counts[shade] ? [row] : [];
    });
    if (unplaced) rows.push(element("li", `Not drawn, for want of a place: ${figures(unplaced)} of these.`));
    this.part(".legend").replaceChildren(...rows);
    this.view.show(wanted);
    this.choose(wanted(this.chosen) ? this.chosen : undefined);
    this.redraw();
  }

  // While a number is being typed the map stays still, unless just one lot has that number.
  search(entered) {
    const typed = this.part("input").value.trim();
    const { exact, near } = typed ? this.lots.search(typed, MOST_MATCHES + 1) : { exact: [], near: [] };
    const matches = exact.length ? exact : near;
    const buttons = matches.slice(0, MOST_MATCHES).map((lot) => (
      Object.assign(element("button", this.lots.ids.at(lot)), { type: "button", onclick: () => this.visit(lot) })));
    const found = matches.length === 1 && (exact.length || entered);
    const words = !typed || found ? [] : !matches.length ? ["No lot has this number."] : ["Choose:", ...buttons];
    this.part(".found").replaceChildren(...words, ...(matches.length > MOST_MATCHES ? ["and more"] : []));
    if (found) this.visit(matches[0]);
    else this.choose(undefined); // or another lot's bill would seem to be the answer
  }

  visit(lot) {
    const { lots, view } = this;
    const groups = this.part("select");
    if (groups.selectedIndex && groups.selectedIndex - 1 !== lots.group[lot]) {
      groups.selectedIndex = 0;
      this.filter();
    }
    if (lots.company[lot]) {
      const reach = (lots.company[lot] === 1 && lots.shapes?.reach(lot, lots.x[lot], lots.y[lot])) || lots.radius[lot];
      view.look(lots.x[lot], lots.y[lot], Math.max(view.homeScale, 12 / reach));
    }
    this.choose(lot);
    this.redraw();
  }

  choose(lot) {
    this.chosen = lot;
    this.describe(lot);
  }

  describe(lot) {
    const { lots, data } = this;
    this.described = lot;
    this.annotate();
    const none = lot === undefined;
    this.part(".card h3").textContent = none ? "" : `${data.noun} ${lots.ids.at(lot)}`;
    const facts = none ? [] : this.facts(lot);
    this.part(".card dl").replaceChildren(...facts.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
    const company = lots.company[lot];
    this.part(".card p").textContent =
      none ? "Point at a lot, tap it, or find it by its number. Drag to move; pinch or scroll to zoom."
      : company > 1 ? `${figures(company)} lots share this place, and are drawn around it.`
      : company ? "" : "The roll gives this lot no place.";
  }

  facts(lot) {
    const { lots, data } = this;
    const money = (name) => figures(lots.amount(name, lot), lots.money[name].decimals);
    const [before, after] = [lots.amount("before", lot), lots.amount("after", lot)];
    const decimals = Math.min(lots.money.before.decimals, lots.money.after.decimals);
    const share = before && after !== before ? ` (${figures(100 * (after / before - 1), 1, "always")}%)` : "";
    return [
      ...(data.groups.length ? [["Group", data.groups[lots.group[lot]]]] : []),
      ["Land", money("land")],
      ["Building", money("building")],
      ["Bill today", money("before")],
      ["New bill", money("after")],
      ["Change", figures(after - before, decimals, "exceptZero") + share],
    ];
  }
}

for (const figure of document.querySelectorAll("figure.lots")) new LotMap(figure).start();
