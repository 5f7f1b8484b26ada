// What a map can show. A layer of lots gives each lot a shade; a layer of a field is a picture.
"use strict";

const UNDEFINED = [185, 190, 196];
const SCALE_WORDS = { log: "logarithmic scale", diverging: "scale centred on zero" };
const AREAS = { hectare: 10_000, acre: 4046.8564224 }; // m²
const DARKER = ["#fde725", "#a0da39", "#4ac16d", "#1fa187", "#277f8e", "#365c8d", "#46327e", "#440154"];

function channels(hex) {
  return [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16));
}

// 1 for a rise and −1 for a fall, which the map shows by shape as well as by colour.
function direction(name) {
  return name.startsWith("rises") - name.startsWith("falls");
}

// Each has `shading(unit)`, which gives the legend's title, its `shades`, and each lot's `shade`.
function lotLayers(lots, data) {
  const banded = (label, name, title = label) => (
    { label, shading: () => ({ title, shades: data.shades[name], shade: lots[`${name}Shade`] }) });
  const perArea = (words, name) => ({
    label: `${words}, by area`,
    byArea: true,
    shading: (unit) => ({ title: `${words} for each ${unit}`, ...shadesByArea(lots, name, AREAS[unit]) }),
  });
  const valued = [perArea("Land value", "land"), perArea("Tax today", "before"), perArea("New tax", "after")];
  return [
    banded("Change in the bill", "bill"),
    ...(lots.priceShade ? [banded("Change in price", "price", "Change in price (scenario)")] : []),
    ...(lots.amounts.area ? valued : []),
  ];
}

// Round bands that hold about as many lots each. Both taxes have the same ones, to be compared.
function shadesByArea(lots, name, size) {
  const density = (amount, lot) => (size * lots.amount(amount, lot)) / (lots.amount("area", lot) || NaN);
  const sample = [];
  for (const amount of name === "land" ? [name] : ["before", "after"]) {
    for (let lot = 0; lot < lots.count; lot += Math.ceil(lots.count / 20_000)) sample.push(density(amount, lot));
  }
  const sorted = Float64Array.from(sample.filter((value) => value > 0)).sort();
  const quantile = (band) => Number(sorted[Math.floor(((band + 1) * sorted.length) / DARKER.length)].toPrecision(2));
  const edges = sorted.length ? [...new Set(DARKER.slice(1).map((_, band) => quantile(band)))] : [];
  const words = edges.map((edge) => lots.inMoney(edge.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 2 })));
  const names = [...words.map((word, band) => (band ? `${words[band - 1]} to ${word}` : `under ${word}`)), `${words.at(-1)} or more`];
  const colour = (band) => DARKER[Math.round((band * (DARKER.length - 1)) / (edges.length || 1))];
  const shade = new Uint8Array(lots.count);
  for (let lot = 0; lot < lots.count; lot++) {
    const value = density(name, lot);
    let band = 0;
    while (value >= edges[band]) band++;
    shade[lot] = value > 0 ? band : names.length + Number.isNaN(value);
  }
  return { shade, shades: [...names.map((text, band) => [text, colour(band)]), ["none", "#8f989f"], ["area not known", "#d3d8dc"]] };
}

// The fields of a map, as pixels. Places are in km.
class Fields {
  static async unpack(data) {
    const fields = Object.assign(new Fields(), data, { pixels: 0 });
    fields.slots = Int32Array.from(await unpack(data.covered, Uint8Array), (inside) => (inside ? fields.pixels++ : -1));
    fields.districts = data.districts && (await unpack(data.districts, Uint32Array));
    [fields.coast, fields.borders] = [data.coast, data.borders].map((path) => new Path2D(path));
    return fields;
  }

  async load(layer) {
    layer.codes = await (layer.unpacking ??= unpackFrames(layer.frames, this.pixels));
  }

  // Its first row is the southernmost.
  picture(layer, frame) {
    const [rows, columns] = this.shape;
    const image = new ImageData(columns, rows);
    const colours = (layer.byCode ??= []);
    this.slots.forEach((slot, pixel) => {
      if (slot < 0) return;
      const code = layer.codes[frame * this.pixels + slot];
      image.data.set((colours[code] ??= [...Fields.colour(layer, code), 255]), 4 * pixel);
    });
    const sheet = element("canvas", "", { width: columns, height: rows });
    sheet.getContext("2d").putImageData(image, 0, 0);
    return sheet;
  }

  static colour({ scale: { kind, low, high }, coding, colours }, code) {
    if (!code) return UNDEFINED;
    const value = Math.min(Math.max(decode(coding, code), low), high);
    const along = (colours.length - 1) * (kind === "log" ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low));
    const stop = Math.min(Math.floor(along), colours.length - 2);
    const [from, to] = colours.slice(stop, stop + 2).map(channels);
    return from.map((channel, i) => channel + (along - stop) * (to[i] - channel));
  }

  // The place's name and the value there, or nothing outside the city.
  read(layer, frame, x, y) {
    const [column, row] = [x - this.extent[0], y - this.extent[2]].map((along) => Math.floor(along / this.pixel));
    const slot = column >= 0 && column < this.shape[1] ? this.slots[row * this.shape[1] + column] : -1;
    if (!(slot >= 0)) return undefined;
    const code = layer.codes[frame * this.pixels + slot];
    const district = this.districts && this.names[this.districts[slot] - 1];
    const rise = layer.scale.kind === "diverging" && decode(layer.coding, code) > 0 && /^\d/.test(spell(layer.coding, code));
    return {
      place: district || `x = ${x.toFixed(2)} km, y = ${y.toFixed(2)} km`,
      value: `${rise ? "+" : ""}${spell(layer.coding, code)} ${code ? layer.unit : ""}`.replace(" %", "%").trim(),
    };
  }

  legend(layer) {
    const { unit, scale, range, ticks } = layer;
    const bar = element("div", "", { className: "bar" });
    bar.style.background = `linear-gradient(to right, ${layer.colours})`;
    ticks.at.forEach((at, i) => (bar.appendChild(element("span", ticks.text[i])).style.left = `${100 * at}%`));
    const key = [
      unit,
      SCALE_WORDS[scale.kind],
      (scale.below || scale.above) && `values run past the scale, from ${range[0]} to ${range[1]}`,
      layer.undefined && "grey where undefined",
      this.years.length < this.saved && `${this.years.length} of the ${this.saved} saved years`,
    ];
    return [bar, element("p", key.filter(Boolean).join(" · "), { className: "key" })];
  }
}
