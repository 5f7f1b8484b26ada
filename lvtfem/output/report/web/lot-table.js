// The lots of a report, unpacked: their figures, their shapes, and a search by number or label.
"use strict";

function figures(value, decimals = 0, signDisplay = "auto") {
  const digits = Math.max(0, decimals);
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay };
  return value.toLocaleString("en-GB", options).replace("-", "−");
}

// Lower case, without accents, and with one space between words.
function plainly(text) {
  return text.toLowerCase().normalize("NFKD").replace(/\p{M}|['’]/gu, "").replace(/[^\p{L}\p{N}\n]+/gu, " ").replace(/ ?\n ?/g, "\n");
}

async function unpackEach(packed, unpackOne = unpackIntegers) {
  const names = Object.keys(packed);
  const columns = await Promise.all(names.map((name) => unpackOne(packed[name])));
  return Object.fromEntries(names.map((name, i) => [name, columns[i]]));
}

// Where each of several runs starts, and where the last one ends.
function runningTotals(counts) {
  const starts = new Uint32Array(counts.length + 1);
  for (let i = 0; i < counts.length; i++) starts[i + 1] = starts[i] + counts[i];
  return starts;
}

// Texts in one long string, with a line break before and after each, which is quick to search.
class Lines {
  constructor(text, count) {
    this.text = text;
    this.breaks = new Uint32Array(count + 1);
    for (let i = 0; i < count; i++) this.breaks[i + 1] = text.indexOf("\n", this.breaks[i] + 1);
  }

  at(line) {
    return this.text.slice(this.breaks[line] + 1, this.breaks[line + 1]);
  }

  // The first lines that hold `part`, which may begin or end with the line break, and pass `test`.
  holding(part, most, test = () => true) {
    const lines = [];
    for (let at = this.text.indexOf(part); at >= 0 && lines.length < most; ) {
      let [low, high] = [0, this.breaks.length - 1];
      while (high - low > 1) {
        const middle = (low + high) >> 1;
        if (this.breaks[middle] <= at) low = middle;
        else high = middle;
      }
      if (low < this.breaks.length - 1 && test(low)) lines.push(low);
      at = this.text.indexOf(part, this.breaks[low + 1]);
    }
    return lines;
  }
}

class Polygons {
  static async unpack(packed) {
    return packed && new Polygons(await unpackEach(packed));
  }

  constructor({ rings, corners, x, y }) {
    Object.assign(this, { x, y, count: rings.length });
    this.firstRing = runningTotals(rings);
    this.firstCorner = runningTotals(corners);
  }

  // How far the shape reaches from a point, along either axis; 0 if there is no shape.
  reach(shape, x, y) {
    let most = 0;
    const end = this.firstCorner[this.firstRing[shape + 1]];
    for (let i = this.firstCorner[this.firstRing[shape]]; i < end; i++) {
      most = Math.max(most, Math.abs(this.x[i] - x), Math.abs(this.y[i] - y));
    }
    return most;
  }

  // Makes the shape the pen's path, on a screen whose top left corner is at (left, top).
  trace(pen, shape, { left, top, scale }) {
    pen.beginPath();
    for (let ring = this.firstRing[shape]; ring < this.firstRing[shape + 1]; ring++) {
      const first = this.firstCorner[ring];
      pen.moveTo((this.x[first] - left) * scale, (top - this.y[first]) * scale);
      for (let i = first + 1; i < this.firstCorner[ring + 1]; i++) {
        pen.lineTo((this.x[i] - left) * scale, (top - this.y[i]) * scale);
      }
      pen.closePath();
    }
  }
}

class LotTable {
  static async unpack(data) {
    const lots = Object.assign(new LotTable(), await unpackEach(data.columns));
    lots.count = lots.x.length;
    Object.assign(lots, { grain: data.grain, view: data.view, currency: data.currency });
    lots.amounts = await unpackEach(data.amounts, async ({ decimals, units }) => (
      { decimals, units: await unpackIntegers(units) }));
    const lines = async (packed) => packed && new Lines(new TextDecoder().decode(await inflate(packed)), lots.count);
    lots.ids = await lines(data.ids);
    lots.labels = await lines(data.labels);
    lots.shapes = await Polygons.unpack(data.shapes);
    lots.ground = await Polygons.unpack(data.ground);
    lots.radius = lots.size.map((size) => 2 ** (size / data.sizesPerDoubling));
    return lots;
  }

  amount(name, lot) {
    const { decimals, units } = this.amounts[name];
    return units[lot] / 10 ** decimals;
  }

  inMoney(figure) {
    const [, sign, digits] = figure.match(/^([+−]?)(.*)$/);
    return sign + this.currency[0] + digits + this.currency[1];
  }

  name(lot) {
    const label = this.labels?.at(lot);
    return label ? `${label} (${this.ids.at(lot)})` : this.ids.at(lot);
  }

  // `exact` lots have this as their number or label. `near` ones begin with those, and hold it in part.
  search(typed, most) {
    const [number, label] = [this.byNumber(typed, most), this.byLabel(typed, most)];
    const exact = [...new Set([...number.exact, ...label.exact])];
    return { exact, near: [...new Set([...exact, ...label.near, ...(exact.length ? [] : number.near)])].slice(0, most) };
  }

  // Labels that begin with the words come first, then those that hold them together, then apart.
  byLabel(typed, most) {
    const phrase = plainly(typed).trim();
    if (!this.labels || !phrase) return { exact: [], near: [] };
    const labels = (this.plainLabels ??= new Lines(plainly(this.labels.text), this.count));
    const words = phrase.split(" ").sort((a, b) => b.length - a.length);
    const apart = labels.holding(words[0], most, (lot) => words.every((word) => labels.at(lot).includes(word)));
    const together = [`\n${phrase}`, ` ${phrase}`, phrase].flatMap((part) => labels.holding(part, most));
    return { exact: labels.holding(`\n${phrase}\n`, most), near: [...together, ...apart] };
  }

  // People type a parcel number with or without its dashes, spaces and leading zeros, so those count
  // only if they decide between lots.
  byNumber(typed, most) {
    const loosely = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}\n]+/gu, "").replace(/\n0+(?=.)/g, "\n");
    let exact = this.ids.holding(`\n${typed}\n`, most);
    const start = loosely(`\n${typed}`);
    if (exact.length || start === "\n") return { exact, near: [] };
    this.looseIds ??= new Lines(loosely(this.ids.text), this.count);
    exact = this.looseIds.holding(`${start}\n`, most);
    const near = [start, start.slice(1)].flatMap((part) => this.looseIds.holding(part, most));
    return { exact, near: [...new Set(near)].slice(0, most) };
  }
}
