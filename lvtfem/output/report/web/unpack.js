// The inverse of packing.py.
"use strict";

async function unpack(text, Kind) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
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
