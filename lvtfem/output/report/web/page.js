// What every page does: tables that sort, a contents bar that follows the reader, and printing.
// In all the scripts, users' words go in through textContent alone.
"use strict";

function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function makeSortable(figure) {
  const body = figure.querySelector("tbody");
  const headings = [...figure.querySelectorAll("th")];
  const rows = [...body.rows];
  const first = Number(figure.dataset.shown);
  let shown = first;
  const count = element("span");
  const more = element("button", "", { type: "button" });
  const trim = () => {
    [...body.rows].forEach((row, place) => (row.hidden = place >= shown));
    count.textContent = shown < rows.length ? `${shown} of ${rows.length} rows.` : "";
    more.textContent = shown < rows.length ? "Show all" : `Show only ${first}`;
    more.setAttribute("aria-expanded", shown === rows.length);
  };
  if (first < rows.length) {
    more.onclick = () => {
      shown = shown === first ? rows.length : first;
      trim();
      if (shown === first) more.scrollIntoView({ block: "nearest" });
    };
    const line = element("p", "", { className: "more small" });
    line.append(count, more);
    figure.querySelector(".scroll").after(line);
    trim();
  }
  if (rows.length < 3) return;

  // Numbers sort down first and words up; a third click restores the first order. Blanks stay last.
  const sort = (heading, column) => {
    const turns = heading.matches(".n") ? ["descending", "ascending"] : ["ascending", "descending"];
    const way = turns[turns.indexOf(heading.getAttribute("aria-sort")) + 1];
    for (const other of headings) other.removeAttribute("aria-sort");
    if (way) heading.setAttribute("aria-sort", way);
    const sign = { ascending: 1, descending: -1 }[way];
    const key = (row) => sign * row.cells[column].dataset.rank || rows.length + 1;
    body.append(...rows.toSorted((a, b) => key(a) - key(b)));
    trim();
  };
  headings.forEach((heading, column) => {
    const onclick = () => sort(heading, column);
    heading.replaceChildren(element("button", heading.textContent, { type: "button", title: "Sort", onclick }));
  });
}

function followReader(bar) {
  const links = [...bar.querySelectorAll("a")];
  let current;
  const mark = () => {
    const passed = (link) => document.querySelector(link.hash).getBoundingClientRect().top < innerHeight / 3;
    const link = links.findLast(passed) ?? links[0];
    if (link === current) return;
    current?.removeAttribute("aria-current");
    (current = link).setAttribute("aria-current", "true");
    bar.scrollLeft = link.offsetLeft - (bar.clientWidth - link.offsetWidth) / 2;
  };
  addEventListener("scroll", mark, { passive: true });
  mark();
}

function unfoldForPrint() {
  let closed = [];
  addEventListener("beforeprint", () => {
    closed = [...document.querySelectorAll("details:not([open])")];
    for (const fold of closed) fold.open = true;
  });
  addEventListener("afterprint", () => closed.forEach((fold) => (fold.open = false)));
}

document.querySelectorAll("figure.sortable").forEach(makeSortable);
followReader(document.querySelector("nav div"));
unfoldForPrint();
