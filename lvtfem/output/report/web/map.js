// Joins a map of lots, of fields or of both to its controls.
"use strict";

const ARROWS = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };

// What is pointed at, `chosen` or `described` is a lot's number, or in a field a place [x, y].
class CityMap {
  constructor(figure) {
    this.figure = figure;
    this.part = (selector) => figure.querySelector(selector);
    this.fingers = new Map();
  }

  async start(lotData, fieldData) {
    const canvas = this.part("canvas");
    this.lots = lotData && (await LotTable.unpack(lotData));
    this.fields = fieldData && (await Fields.unpack(fieldData));
    this.view = new MapCanvas(canvas, this.lots, this.fields);
    this.panel = this.lots && new LotPanel(this, this.lots, lotData);
    [this.select, this.slider] = [".layers", "[type=range]"].map(this.part);
    const kinds = { "Each lot": this.panel?.layers, "Through the years": this.fields?.layers };
    this.layers = Object.values(kinds).flatMap((layers) => layers ?? []);
    for (const [label, layers = []] of Object.entries(kinds)) {
      const parent = this.lots && this.fields ? this.select.appendChild(element("optgroup", "", { label })) : this.select;
      parent.append(...layers.map((layer) => new Option(layer.label)));
    }
    this.select.hidden = this.layers.length < 2 && !this.fields;
    this.slider.value = this.slider.max = (this.fields?.years.length ?? 1) - 1;
    this.select.onchange = this.slider.oninput = () => this.showLayer();
    this.part(".years button").onclick = () => this.play();
    const [closer, further, whole] = this.figure.querySelectorAll(".zoom button");
    closer.onclick = () => this.zoom(2);
    further.onclick = () => this.zoom(0.5);
    whole.onclick = () => this.redraw(this.view.goHome());
    this.listen(canvas);

    this.part(".live").hidden = false;
    this.part(".still").hidden = true;
    this.part(".stage").style.setProperty("--shape", this.view.shape);
    this.view.resize();
    await this.showLayer();
    new ResizeObserver(() => this.redraw(this.view.resize())).observe(canvas);
  }

  async showLayer() {
    const { fields } = this;
    const layer = this.layers[this.select.selectedIndex];
    if (!layer.shading && !layer.codes) {
      delete this.figure.dataset.ready;
      this.loading = true;
      await fields.load(layer);
      this.loading = false;
      return this.showLayer(); // the reader may have chosen another meanwhile
    }
    if (!layer.shading !== !this.layer?.shading) this.chosen = undefined;
    this.layer = layer;
    this.part(".years").hidden = Boolean(layer.shading) || fields.years.length < 2;
    if (layer.shading) return this.panel.show(layer);
    this.panel?.show(undefined);
    this.frame = Number(this.slider.value);
    this.year = fields.years.length > 1 ? `Year ${fields.years[this.frame]}` : "Value";
    this.part("output").textContent = this.year;
    this.slider.setAttribute("aria-valuetext", this.year);
    this.part(".legend").replaceChildren(element("b", layer.label), ...fields.legend(layer));
    this.view.showField(layer, this.frame);
    this.describe(this.chosen);
    this.redraw();
  }

  async play() {
    const button = this.part(".years button");
    const turn = (this.playing = this.playing ? null : {});
    button.textContent = turn ? "Pause" : "Play";
    if (turn && this.slider.value === this.slider.max) this.slider.value = 0;
    while (turn && turn === this.playing) {
      await Promise.all([this.showLayer(), new Promise((wake) => setTimeout(wake, 200))]);
      if (turn !== this.playing) return;
      if (this.slider.value === this.slider.max || this.layer.shading) return this.play();
      this.slider.stepUp();
    }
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
      else this.describe(this.pick(...at(event), 5) ?? this.chosen);
    };
    canvas.onpointerup = (event) => {
      const tapped = this.fingers.delete(event.pointerId) && this.travelled < 8;
      if (tapped) this.choose(this.pick(...at(event), event.pointerType === "touch" ? 16 : 5));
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
    else if (key === "Enter") this.choose(this.pick(this.view.width / 2, this.view.height / 2, 40));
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
    this.view.canvas.classList.toggle("zoomed", this.view.scale > this.view.homeScale);
    delete this.figure.dataset.ready;
    clearTimeout(this.resting);
    this.request ??= requestAnimationFrame(() => {
      this.request = null;
      clearTimeout(this.resting);
      this.view.draw(true);
      this.annotate();
      this.resting = setTimeout(() => {
        this.view.draw(false);
        if (!this.loading) this.figure.dataset.ready = "yes";
      }, 150);
    });
  }

  // The ring round what is described, and a round length for the scale bar.
  annotate() {
    const { view, ringed } = this;
    const ring = this.part(".ring");
    ring.hidden = !ringed;
    if (ringed) {
      const [left, top] = view.pixel(...ringed);
      Object.assign(ring.style, { left: `${left}px`, top: `${top}px` });
    }
    const metre = view.scale / view.grain / 1000;
    const unit = 10 ** Math.floor(Math.log10(110 / metre));
    const length = Number((unit * ([5, 2].find((step) => step * unit * metre <= 110) ?? 1)).toPrecision(1));
    this.part(".ruler").textContent = length >= 1000 ? `${length / 1000} km` : `${length} m`;
    this.part(".ruler").style.width = `${length * metre}px`;
  }

  pick(across, down, slack) {
    if (!this.layer) return undefined;
    if (this.layer.shading) return this.view.lotAt(across, down, slack);
    return this.view.onLand(across, down) ? this.view.place(across, down) : undefined;
  }

  choose(what) {
    this.chosen = what;
    this.describe(what);
  }

  describe(what) {
    if (!this.layer) return;
    const { title = "", facts = [], note = "", place } = this.layer.shading ? this.panel.card(what) : this.fieldCard(what);
    this.ringed = place;
    this.annotate();
    this.part(".card h3").textContent = title;
    this.part(".card dl").replaceChildren(...facts.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
    this.part(".card p").textContent = note;
  }

  fieldCard(place) {
    const found = place && this.fields.read(this.layer, this.frame, ...place.map((along) => along * this.view.grain));
    if (!found) return { note: "Point at the map, or tap it, to read a value. Drag to move; pinch or scroll to zoom." };
    return { title: found.place, facts: [[this.year, found.value]], place };
  }
}

// The first screen shows the map's first layer. A click there leads to the same lot on the map.
function showGlance(figure, map) {
  const part = (selector) => figure.querySelector(selector);
  const { layer, lots, fields } = map;
  const view = new MapCanvas(part("canvas"), lots, fields);
  if (lots) {
    const { shades, shade } = map.panel.shading;
    const counts = shades.map(() => 0);
    shade.forEach((own) => counts[own]++);
    view.showLots(map.panel.shading, () => true);
    part(".legend").append(shadeList(shades, counts));
  } else {
    view.showField(layer, map.frame);
    part(".legend").append(...fields.legend(layer));
  }
  figure.classList.toggle("tall", Boolean(lots) && view.shape < 0.8);
  part("b").textContent = lots ? layer.label : `${layer.label}, ${map.year.toLowerCase()} (scenario)`;
  part("a").hash = map.figure.closest("section").id;
  part("a").onclick = () => setTimeout(() => map.panel?.box.focus({ preventScroll: true }));
  part("canvas").onclick = ({ offsetX, offsetY }) => {
    const lot = lots && view.lotAt(offsetX, offsetY, 8);
    if (lot >= 0) map.panel.visit(lot);
    map.figure.closest("section").scrollIntoView();
  };
  part(".live").hidden = false;
  part(".still").hidden = true;
  new ResizeObserver(() => {
    view.resize();
    if (view.width) view.draw(false);
    figure.dataset.ready = "yes";
  }).observe(part("canvas"));
}

{
  const stored = (id) => JSON.parse(document.getElementById(id).textContent);
  const figures = document.querySelectorAll("figure.map");
  stored("maps").forEach(async ({ lots, fields }, place) => {
    const map = new CityMap(figures[place]);
    await map.start(lots ? stored("lots") : undefined, fields);
    if (map.figure.matches(".glanced")) showGlance(document.querySelector(".glance"), map);
  });
}
