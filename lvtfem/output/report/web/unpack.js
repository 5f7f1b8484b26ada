// The inverse of packing.py.
"use strict";

async function inflate(text) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let i = 0; i < packed.length; i++) packed[i] = letters.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// By arithmetic, since JavaScript's bit operators stop at 32 bits.
async function unpackIntegers({ width, steps, bytes: text }) {
  const bytes = await inflate(text);
  const count = bytes.length / width;
  const numbers = new Float64Array(count);
  for (let i = 0, last = 0; i < count; i++) {
    let folded = 0;
    for (let plane = width - 1; plane >= 0; plane--) folded = 256 * folded + bytes[plane * count + i];
    numbers[i] = last + (bytes[i] & 1 ? -(folded + 1) / 2 : folded / 2);
    if (steps) last = numbers[i];
  }
  return numbers;
}

async function unpack(text, Kind) {
  const bytes = await inflate(text);
  const numbers = new Kind(bytes.length / Kind.BYTES_PER_ELEMENT);
  for (let plane = 0; plane < Kind.BYTES_PER_ELEMENT; plane++) {
    const start = plane * numbers.length;
    for (let i = 0; i < numbers.length; i++) numbers[i] |= bytes[start + i] << (8 * plane);
  }
  return numbers;
}

// Frames of `pixels` codes each. Sums wrap at 16 bits, as the differences did.
async function unpackFrames(text, pixels) {
  const codes = await unpack(text, Uint16Array);
  for (let start = 0; start < codes.length; start += pixels) {
    let change = 0;
    for (let i = start; i < start + pixels; i++) {
      change = (change + ((codes[i] >>> 1) ^ -(codes[i] & 1))) & 0xffff;
      codes[i] = change + (start ? codes[i - pixels] : 0);
    }
  }
  return codes;
}

function decode({ knee, start, step }, code) {
  return code ? knee * Math.sinh(start + step * (code - 1)) : NaN;
}

// Three significant digits, and none finer than the coding holds.
function spell(coding, code) {
  if (!code) return "undefined here";
  const value = decode(coding, code);
  const grain = 10 ** Math.ceil(Math.log10(coding.step * Math.hypot(coding.knee, value)));
  const rounded = Math.round(value / grain) * grain;
  const size = Math.abs(rounded);
  if (!size) return "about 0";
  const notation = size < 1e-4 || size >= 1e15 ? "scientific" : size < 1e6 ? "standard" : "compact";
  const options = { notation, compactDisplay: "long", maximumSignificantDigits: 3 };
  return rounded.toLocaleString("en-GB", options).replace("-", "−");
}
