// The lots of a report, unpacked: their figures, their shapes, and a search by number.
"use strict";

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

  // The first lines that hold `part`, which may begin or end with the line break.
  holding(part, most) {
    const lines = [];
    for (let at = this.text.indexOf(part); at >= 0 && lines.length < most; ) {
      let [low, high] = [0, this.breaks.length - 1];
      while (high - low > 1) {
        const middle = (low + high) >> 1;
        if (this.breaks[middle] <= at) low = middle;
        else high = middle;
      }
      lines.push(low);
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
    lots.money = await unpackEach(data.money, async ({ decimals, units }) => (
      { decimals, units: await unpackIntegers(units) }));
    lots.ids = new Lines(new TextDecoder().decode(await inflate(data.ids)), lots.count);
    lots.shapes = await Polygons.unpack(data.shapes);
    lots.ground = await Polygons.unpack(data.ground);
    lots.radius = lots.size.map((size) => 2 ** (size / data.sizesPerDoubling));
    return lots;
  }

  amount(name, lot) {
    const { decimals, units } = this.money[name];
    return units[lot] / 10 ** decimals;
  }

  // `exact` lots have this number; `near` ones only contain it. People type a parcel number with or
  // without its dashes, spaces and leading zeros, so those count only if they decide between lots.
  search(typed, most) {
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
