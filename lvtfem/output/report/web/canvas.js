// Draws lots or a field, and finds what is under the pointer. Lots that are small on the screen are
// written straight into its pixels. Only a few thousand large ones fit, so a frame is quick at any zoom.
"use strict";

const SMALL_AT_REST = 2.5; // pixels from a lot's centre, up to which it is a plain square
const SMALL_IN_MOTION = 7;
const MOST_IN_MOTION = 150_000; // lots in a frame; the others are added once the map is at rest
const LARGEST_DOT = 14;
const CLOSEST = 8; // pixels for one unit of the coordinates

// Coordinates are in grains, which are a small part of a lot or of a field's pixel.
class MapCanvas {
  constructor(canvas, lots, fields) {
    Object.assign(this, { canvas, lots, fields, grain: lots?.grain ?? fields.pixel / 8 });
    this.pen = canvas.getContext("2d");
    this.sheet = document.createElement("canvas");
    const boxes = [lots?.view, fields?.extent.map((edge) => edge / this.grain)].filter(Boolean);
    this.home = [Math.min, Math.max, Math.min, Math.max].map((outer, side) => outer(...boxes.map((box) => box[side])));
    this.shape = (this.home[1] - this.home[0]) / (this.home[3] - this.home[2]);
  }

  showField(layer, frame) {
    this.picture = this.fields.picture(layer, frame);
    this.borderColour = layer.scale.kind === "diverging" ? "#1d273080" : "#ffffffb0";
  }

  // Shuffled, so that where lots hide each other, those on top are a fair sample of them.
  showLots(shading, wanted) {
    const { lots } = this;
    this.picture = undefined;
    this.colours = shading.shades.map(([, colour]) => colour);
    this.directions = shading.shades.map(([name]) => direction(name));
    this.inks = new Uint32Array(Uint8Array.from(this.colours.flatMap((hex) => [...channels(hex), 255])).buffer);
    const order = new Uint32Array(lots.count);
    let count = 0;
    for (let lot = 0, seed = 1; lot < lots.count; lot++) {
      if (!lots.company[lot] || !wanted(lot)) continue;
      seed = (seed * 48271) % 2147483647;
      const other = seed % ++count;
      order[count - 1] = order[other];
      order[other] = lot;
    }
    // Copies in that order, since memory is read much faster in sequence.
    const [x, y, reach] = [0, 1, 2].map(() => new Float32Array(count));
    const [shade, shaped] = [0, 1].map(() => new Uint8Array(count));
    for (let i = 0; i < count; i++) {
      const lot = order[i];
      const own = lots.shapes && lots.company[lot] === 1 ? lots.shapes.reach(lot, lots.x[lot], lots.y[lot]) : 0;
      x[i] = lots.x[lot];
      y[i] = lots.y[lot];
      reach[i] = own || lots.radius[lot];
      shade[i] = shading.shade[lot];
      shaped[i] = own > 0;
    }
    Object.assign(this, { order, x, y, reach, shade, shaped, inView: new Uint32Array(count), seen: 0 });
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return;
    const middle = this.width && this.scale > this.homeScale && this.place(this.width / 2, this.height / 2);
    const [west, east, south, north] = this.home;
    Object.assign(this, { width, height, density: Math.min(2, devicePixelRatio) });
    this.homeScale = Math.min(width / (east - west), height / (north - south));
    this.canvas.width = Math.round(width * this.density);
    this.canvas.height = Math.round(height * this.density);
    if (middle) this.look(...middle, this.scale);
    else this.goHome();
  }

  goHome() {
    const [west, east, south, north] = this.home;
    this.look((west + east) / 2, (south + north) / 2, this.homeScale);
  }

  look(x, y, scale) {
    this.scale = Math.min(CLOSEST, scale);
    this.left = x - this.width / 2 / this.scale;
    this.top = y + this.height / 2 / this.scale;
  }

  place(across, down) {
    return [this.left + across / this.scale, this.top - down / this.scale];
  }

  pixel(x, y) {
    return [(x - this.left) * this.scale, (this.top - y) * this.scale];
  }

  // Zooms, and moves what was at one pixel to another.
  move(from, to, factor = 1) {
    const [x, y] = this.place(...from);
    this.scale = Math.min(CLOSEST, Math.max(this.homeScale, this.scale * factor));
    this.left = x - to[0] / this.scale;
    this.top = y + to[1] / this.scale;
  }

  draw(moving) {
    const { pen, density } = this;
    pen.setTransform(density, 0, 0, density, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    if (this.picture) this.drawField();
    else if (this.order) this.drawLots(moving);
  }

  // From km to the screen.
  placed(path) {
    const [size, moved] = [this.scale / this.grain, new Path2D()];
    moved.addPath(path, new DOMMatrix([size, 0, 0, -size, ...this.pixel(0, 0)]));
    return moved;
  }

  // The pixels reach past the coast, which cuts them to its true line.
  drawField() {
    const { pen, fields } = this;
    const [west, east, south, north] = fields.extent.map((edge) => edge / this.grain);
    const coast = this.placed(fields.coast);
    pen.save();
    pen.clip(coast, "evenodd");
    pen.save();
    pen.transform(this.scale, 0, 0, -this.scale, ...this.pixel(west, south));
    pen.imageSmoothingEnabled = true;
    pen.drawImage(this.picture, 0, 0, east - west, north - south);
    pen.restore();
    Object.assign(pen, { strokeStyle: this.borderColour, lineWidth: 0.6 }).stroke(this.placed(fields.borders));
    pen.restore();
    Object.assign(pen, { strokeStyle: "#1d2730", lineWidth: 0.6 }).stroke(coast);
  }

  onLand(across, down) {
    this.pen.resetTransform();
    return this.pen.isPointInPath(this.placed(this.fields.coast), across, down, "evenodd");
  }

  drawLots(moving) {
    const { pen, density, lots } = this;
    this.eachArea(() => pen.fill("evenodd"), { fillStyle: "#fff" });
    this.cull(moving ? MOST_IN_MOTION : Infinity);
    // Dots grow as they become few, so that a village can be seen as well as a metropolis.
    this.least = Math.min(3, Math.max(0.5, 0.2 * Math.sqrt((this.width * this.height) / this.seen)));
    const large = moving ? this.drawSmall(SMALL_IN_MOTION, 1) : this.drawSmall(SMALL_AT_REST, density);
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 0.6 });
    // Shapes first: a dot may lie on one.
    for (const i of [1, 0].flatMap((shaped) => large.filter((i) => this.shaped[i] === shaped))) {
      pen.fillStyle = this.colours[this.shade[i]];
      if (this.shaped[i]) lots.shapes.trace(pen, this.order[i], this);
      else this.traceMark(i, this.dotRadius(this.reach[i]));
      pen.fill("evenodd");
      const radius = this.reach[i] * this.scale;
      if (!this.shaped[i] || moving || radius <= 4) continue;
      pen.stroke();
      if (!this.directions[this.shade[i]]) continue;
      this.traceMark(i, Math.min(4, radius / 2.5));
      pen.fillStyle = "#1d2730";
      pen.fill();
      pen.stroke();
    }
    this.eachArea(() => pen.stroke(), { strokeStyle: "#56626d99", lineWidth: 0.6 });
  }

  // A triangle that points the way of the change, or else a disc.
  traceMark(i, radius) {
    const { pen } = this;
    const [across, down] = this.pixel(this.x[i], this.y[i]);
    const up = this.directions[this.shade[i]] * radius;
    pen.beginPath();
    if (!up) return pen.arc(across, down, radius, 0, 2 * Math.PI);
    pen.moveTo(across, down - 1.2 * up);
    pen.lineTo(across + 1.1 * up, down + 0.8 * up);
    pen.lineTo(across - 1.1 * up, down + 0.8 * up);
    pen.closePath();
  }

  eachArea(paint, style) {
    Object.assign(this.pen, style);
    for (let area = 0; area < (this.lots.ground?.count ?? 0); area++) {
      this.lots.ground.trace(this.pen, area, this);
      paint();
    }
  }

  dotRadius(reach) {
    return Math.max(this.least, Math.min(LARGEST_DOT, reach * this.scale));
  }

  cull(most) {
    const { x, y, reach, inView, left, top } = this;
    const [right, bottom] = this.place(this.width, this.height);
    let seen = 0;
    for (let i = 0; i < x.length && seen < most; i++) {
      const r = reach[i];
      inView[seen] = i;
      seen += (x[i] + r > left) & (x[i] - r < right) & (y[i] + r > bottom) & (y[i] - r < top);
    }
    this.seen = seen;
  }

  // Returns the lots that are too large for this.
  drawSmall(limit, density) {
    const { x, y, reach, shade, shaped, inks, inView, seen, left, top, scale, least, sheet } = this;
    const [columns, rows] = [Math.round(this.width * density), Math.round(this.height * density)];
    if (sheet.width !== columns || sheet.height !== rows || !this.image) {
      Object.assign(sheet, { width: columns, height: rows });
      this.image = new ImageData(columns, rows);
    }
    const pixels = new Uint32Array(this.image.data.buffer).fill(0);
    const large = [];
    const few = seen < 2000;
    for (let k = 0; k < seen; k++) {
      const i = inView[k];
      const radius = reach[i] * scale;
      if (radius > limit || (few && (!shaped[i] || radius > SMALL_AT_REST))) {
        large.push(i);
        continue;
      }
      const side = (density * Math.max(2 * least, 1.7 * radius) + 0.5) | 0 || 1;
      const west = Math.round((x[i] - left) * scale * density - side / 2);
      const north = Math.round((top - y[i]) * scale * density - side / 2);
      const [east, south] = [Math.min(columns, west + side), Math.min(rows, north + side)];
      const ink = inks[shade[i]];
      for (let row = Math.max(0, north); row < south; row++) {
        for (let column = Math.max(0, west); column < east; column++) pixels[row * columns + column] = ink;
      }
    }
    sheet.getContext("2d").putImageData(this.image, 0, 0);
    this.pen.imageSmoothingEnabled = false;
    this.pen.drawImage(sheet, 0, 0, this.width, this.height);
    return large;
  }

  // The dot at a pixel; or else the shape there; or else the nearest dot within `slack` pixels.
  lotAt(across, down, slack) {
    const { x, y, reach, shaped, inView, scale, pen } = this;
    const [east, north] = this.place(across, down);
    let nearest, around;
    let shortest = Infinity;
    pen.resetTransform();
    for (let k = 0; k < this.seen; k++) {
      const i = inView[k];
      const far = reach[i] + slack / scale;
      if (Math.abs(x[i] - east) > far || Math.abs(y[i] - north) > far) continue;
      if (shaped[i] && reach[i] * scale > SMALL_AT_REST) {
        this.lots.shapes.trace(pen, this.order[i], this);
        const smaller = around === undefined || reach[i] < reach[around];
        if (smaller && pen.isPointInPath(across, down, "evenodd")) around = i;
        continue;
      }
      const distance = Math.hypot(x[i] - east, y[i] - north) * scale;
      if (distance < shortest && distance < this.dotRadius(reach[i]) + slack) [nearest, shortest] = [i, distance];
    }
    const onDot = nearest !== undefined && shortest <= this.dotRadius(reach[nearest]);
    return this.order[onDot ? nearest : (around ?? nearest)];
  }
}
