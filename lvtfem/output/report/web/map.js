// Joins a map's controls to Plotly. Users' words go in through textContent alone, never to Plotly,
// which would read them as markup.
"use strict";

const INK = "#1d2730";
const UNDEFINED = "#b9bec4";
const ABOVE_MAP = 28; // pixels for the zoom buttons
const BELOW_MAP = 78; // pixels for the scale bar and the colour bar
const SCALE_WORDS = { log: "logarithmic scale", diverging: "scale centred on zero" };

function position({ kind, low, high }, value) {
  const inside = Math.min(Math.max(value, low), high);
  return kind === "log" ? Math.log(inside / low) / Math.log(high / low) : (inside - low) / (high - low);
}

class CityMap {
  constructor(figure, data) {
    this.data = data;
    this.part = (selector) => figure.querySelector(selector);
    this.plot = this.part(".plot");
    this.select = this.part("select");
    this.slider = this.part("input");
  }

  async start() {
    const { data } = this;
    const covered = await unpack(data.covered, Uint8Array);
    this.pixels = 0;
    this.slots = Int32Array.from(covered, (inside) => (inside ? this.pixels++ : -1));
    this.districts = data.districts && (await unpack(data.districts, Uint32Array));

    this.select.append(...data.layers.map((layer) => new Option(layer.label)));
    this.slider.value = this.slider.max = data.years.length - 1;
    this.part(".years").hidden = data.years.length < 2;
    this.part(".live").hidden = false;
    this.part(".still").hidden = true;
    this.layout = this.firstLayout();
    await this.draw();
    await this.fit();

    this.select.onchange = this.slider.oninput = () => this.draw();
    this.part(".years button").onclick = () => this.play();
    this.plot.on("plotly_hover", (event) => this.point(event));
    this.plot.on("plotly_click", (event) => this.point(event));
    this.plot.on("plotly_unhover", () => this.point(null));
    this.plot.on("plotly_relayout", (change) => change.annotations || this.measure());
    new ResizeObserver(() => this.fit()).observe(this.part(".stage"));
    this.plot.dataset.ready = "yes";
  }

  firstLayout() {
    const [west, east, south, north] = this.data.extent;
    const far = 100 * (east - west + north - south);
    const box = (pad) =>
      `M${west - pad},${south - pad}L${east + pad},${south - pad}L${east + pad},${north + pad}L${west - pad},${north + pad}Z`;
    const shape = (path, rest) => ({ type: "path", path, line: { width: 0 }, ...rest });
    return {
      margin: { l: 0, r: 0, t: ABOVE_MAP, b: BELOW_MAP, autoexpand: false },
      font: { color: INK, family: getComputedStyle(document.body).fontFamily },
      xaxis: { visible: false, range: [west, east] },
      yaxis: { visible: false, range: [south, north], scaleanchor: "x" },
      modebar: { color: "#8a949d", activecolor: INK, bgcolor: "#fff" },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "pan",
      shapes: [
        shape(box(0), { layer: "below", fillcolor: UNDEFINED }),
        shape(this.data.borders || box(0), { opacity: 0.7, line: { width: 0.7 } }),
        // The sea is painted over the pixels, which gives the coast its true line.
        shape(box(far) + this.data.coast, { fillcolor: "#fff", fillrule: "evenodd", line: { width: 0.6, color: INK } }),
        { type: "line", xref: "paper", yref: "paper", visible: false },
      ],
    };
  }

  async draw() {
    const { data } = this;
    const layer = data.layers[this.select.selectedIndex];
    layer.codes = await (layer.unpacking ??= unpackFrames(layer.frames, this.pixels));
    if (layer !== data.layers[this.select.selectedIndex]) return;
    this.layer = layer;
    this.frame = Number(this.slider.value);
    const year = `Year ${data.years[this.frame]}`;
    this.part("output").textContent = year;
    this.slider.setAttribute("aria-valuetext", year);
    this.part(".key").textContent = this.key();
    this.part(".pointer").hidden = true;
    this.layout.shapes[1].line.color = layer.scale.kind === "diverging" ? INK : "#fff";
    await Plotly.react(this.plot, [this.trace()], this.layout, {
      displaylogo: false,
      modeBarButtons: [["zoomIn2d", "zoomOut2d", "pan2d", "resetScale2d"]],
      displayModeBar: true,
      doubleClick: "reset",
      showTips: false,
    });
  }

  trace() {
    const { layer, data } = this;
    const [rows, columns] = data.shape;
    const shade = (code) => (code ? position(layer.scale, decode(layer.coding, code)) : null);
    const z = Array.from({ length: rows }, (_, row) =>
      Array.from({ length: columns }, (_, column) => shade(this.code(row, column))));
    return {
      type: "heatmap", z, zmin: 0, zmax: 1, zsmooth: "fast", hoverinfo: "none",
      x0: data.extent[0] + data.pixel / 2, dx: data.pixel,
      y0: data.extent[2] + data.pixel / 2, dy: data.pixel,
      colorscale: layer.colours,
      colorbar: {
        orientation: "h", yref: "container", y: 0, yanchor: "bottom", ypad: 2,
        lenmode: "pixels", len: Math.min(480, this.part(".stage").clientWidth - 20),
        thickness: 12, outlinewidth: 0, ticks: "outside", ticklen: 3, tickangle: 0,
        tickvals: layer.ticks.at, ticktext: layer.ticks.text, ticklabeloverflow: "allow",
      },
    };
  }

  code(row, column) {
    const slot = this.slots[row * this.data.shape[1] + column];
    return slot >= 0 ? this.layer.codes[this.frame * this.pixels + slot] : 0;
  }

  key() {
    const { unit, scale, range, undefined: gaps } = this.layer;
    const { years, saved } = this.data;
    return [
      unit,
      SCALE_WORDS[scale.kind],
      (scale.below || scale.above) && `values run past the scale, from ${range[0]} to ${range[1]}`,
      gaps && "grey where undefined",
      years.length < saved && `${years.length} of the ${saved} saved years`,
    ].filter(Boolean).join(" · ");
  }

  // As tall as the city's shape asks, within the window.
  async fit() {
    const width = this.part(".stage").clientWidth;
    if (!width || width === this.layout.width) return;
    const [west, east, south, north] = this.data.extent;
    const tallest = Math.min(720, Math.max(380, 0.75 * innerHeight - BELOW_MAP));
    const height = Math.max(120, Math.min(tallest, (width * (north - south)) / (east - west)));
    Object.assign(this.layout, { width, height: ABOVE_MAP + height + BELOW_MAP });
    this.layout.xaxis.range = [west, east];
    this.layout.yaxis.range = [south, north];
    await this.draw();
    await this.measure();
  }

  // The scale bar: a round length, no more than a fifth of the width.
  measure() {
    const [left, right] = this.layout.xaxis.range;
    const longest = (right - left) / 5;
    const unit = 10 ** Math.floor(Math.log10(longest));
    const length = unit * [5, 2, 1].find((step) => step * unit <= longest * (1 + 1e-9));
    const text = length >= 1 ? `${length} km` : `${Number((1000 * length).toPrecision(1))} m`;
    const x0 = Math.min(0.3, Math.max(0.01, (this.data.extent[0] - left) / (right - left)));
    const x1 = x0 + length / (right - left);
    const y = -18 / (this.layout.height - ABOVE_MAP - BELOW_MAP);
    const paper = { xref: "paper", yref: "paper" };
    return Plotly.relayout(this.plot, {
      "shapes[3]": { ...paper, type: "line", x0, x1, y0: y, y1: y, line: { color: INK, width: 3 } },
      annotations: [{ ...paper, text, x: x1, y, xanchor: "left", yanchor: "middle", xshift: 3, showarrow: false }],
    });
  }

  point(event) {
    const tip = this.part(".pointer");
    const { data, layer } = this;
    const { x, y, xaxis, yaxis } = event?.points[0] ?? {};
    const row = Math.floor((y - data.extent[2]) / data.pixel);
    const column = Math.floor((x - data.extent[0]) / data.pixel);
    const slot = this.slots[row * data.shape[1] + column];
    tip.hidden = !(slot >= 0);
    if (tip.hidden) return;
    const code = this.code(row, column);
    const value = `${spell(layer.coding, code)} ${code ? layer.unit : ""}`.replace(" %", "%");
    const district = this.districts && data.names[this.districts[slot] - 1];
    tip.textContent = `${value}\n${district || `x = ${x.toFixed(2)} km, y = ${y.toFixed(2)} km`}`;
    const room = this.layout.width - tip.offsetWidth;
    tip.style.left = `${Math.max(0, Math.min(room, xaxis.c2p(x) - tip.offsetWidth / 2))}px`;
    tip.style.top = `${yaxis.c2p(y) - tip.offsetHeight - 10}px`;
  }

  async play() {
    const button = this.part(".years button");
    const turn = (this.playing = this.playing ? null : {});
    button.textContent = turn ? "Pause" : "Play";
    if (turn && this.slider.value === this.slider.max) this.slider.value = 0;
    while (turn && turn === this.playing) {
      await Promise.all([this.draw(), new Promise((wake) => setTimeout(wake, 200))]);
      if (turn !== this.playing) return;
      if (this.slider.value === this.slider.max) return this.play();
      this.slider.stepUp();
    }
  }
}

const mapFigures = document.querySelectorAll("figure.map");
for (const data of JSON.parse(document.getElementById("maps").textContent)) {
  new CityMap(mapFigures[data.place], data).start();
}
