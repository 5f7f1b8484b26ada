// The part of a map's controls that concerns lots: the search, the filters, the legend and the card.
"use strict";

const MOST_MATCHES = 8;

// A row for each shade that some lot has. `content` makes the row's body from its parts.
function shadeList(shades, counts, content = (parts) => parts) {
  const list = element("ul");
  shades.forEach(([name, colour], shade) => {
    if (!counts[shade]) return;
    const swatch = element("i", "", { className: ["falls", "", "rises"][1 + direction(name)] });
    swatch.style.background = colour;
    list.appendChild(element("li")).append(...content([swatch, name, element("span", figures(counts[shade]))], shade));
  });
  return list;
}

class LotPanel {
  constructor(map, lots, data) {
    Object.assign(this, { map, lots, data, layers: lotLayers(lots, data) });
    [this.box, this.groups, this.units] = ["[type=search]", ".groups", ".units"].map(map.part);
    const number = data.noun === "Row" ? "row number" : "parcel number";
    this.box.placeholder = `Find a lot by ${lots.labels ? `address, name or ${number}` : `its ${number}`}`;
    this.box.oninput = () => this.search(false);
    this.box.addEventListener("keydown", ({ key }) => key === "Enter" && this.search(true));
    for (const name of ["All groups", ...data.groups]) this.groups.add(new Option(name));
    for (const unit in AREAS) this.units.add(new Option(`for each ${unit}`, unit));
    this.groups.onchange = () => this.filter();
    this.units.onchange = () => map.showLayer();
  }

  // Nothing, while the map shows a field.
  show(layer) {
    this.groups.hidden = !layer || this.data.groups.length < 2;
    this.units.hidden = !layer?.byArea;
    this.only = undefined;
    if (!layer) return;
    this.shading = layer.shading(this.units.value);
    this.filter();
  }

  wanted(lot, anyShade = false) {
    const inGroup = this.group < 0 || this.lots.group[lot] === this.group;
    return inGroup && (anyShade || this.only === undefined || this.shading.shade[lot] === this.only);
  }

  // Shows one group or all, and counts its lots of each shade. A click on a shade shows it alone.
  filter() {
    const { lots, map } = this;
    const { title, shades, shade } = this.shading;
    this.group = this.groups.selectedIndex - 1;
    const counts = shades.map(() => 0);
    let unplaced = 0;
    for (let lot = 0; lot < lots.count; lot++) {
      if (!this.wanted(lot, true)) continue;
      counts[shade[lot]]++;
      unplaced += !lots.company[lot];
    }
    if (!counts[this.only]) this.only = undefined;
    const list = shadeList(shades, counts, (parts, own) => {
      const button = element("button", "", { type: "button", value: own, title: "Show only these" });
      button.setAttribute("aria-pressed", own === this.only);
      button.append(...parts);
      button.onclick = () => {
        this.only = own === this.only ? undefined : own;
        this.filter();
        map.part(`.legend [value="${own}"]`).focus();
      };
      return [button];
    });
    const lost = unplaced ? `Not drawn, for want of a place: ${figures(unplaced)} of these. ` : "";
    map.part(".legend").replaceChildren(element("b", title), list, element("p", `${lost}Click a line to see only those lots.`));
    map.view.showLots(this.shading, (lot) => this.wanted(lot));
    map.choose(this.wanted(map.chosen) ? map.chosen : undefined);
    map.redraw();
  }

  // While something is being typed the map stays still, unless just one lot has it in full.
  search(entered) {
    const typed = this.box.value.trim();
    const { exact, near } = typed ? this.lots.search(typed, MOST_MATCHES + 1) : { exact: [], near: [] };
    const found = exact.length === 1 || (near.length === 1 && entered);
    const matches = found ? near.filter((lot) => lot !== (exact[0] ?? near[0])) : near;
    const buttons = matches.slice(0, MOST_MATCHES).map((lot) => (
      element("button", this.lots.name(lot), { type: "button", onclick: () => this.visit(lot) })));
    const words = buttons.length ? [found ? "Or:" : "Choose:", ...buttons] : typed && !found ? ["No lot matches this."] : [];
    this.map.part(".found").replaceChildren(...words, ...(matches.length > MOST_MATCHES ? ["and more"] : []));
    if (found) this.visit(exact[0] ?? near[0]);
    else this.map.choose(undefined); // or another lot's bill would seem to be the answer
  }

  visit(lot) {
    const { lots, map } = this;
    if (!map.layer.shading || !this.wanted(lot)) {
      this.groups.selectedIndex = 0;
      if (!map.layer.shading) map.select.selectedIndex = 0;
      map.showLayer();
    }
    if (lots.company[lot]) {
      const reach = (lots.company[lot] === 1 && lots.shapes?.reach(lot, lots.x[lot], lots.y[lot])) || lots.radius[lot];
      map.view.look(lots.x[lot], lots.y[lot], Math.max(map.view.homeScale, 12 / reach));
    }
    map.choose(lot);
    map.redraw();
  }

  card(lot) {
    const { lots, data } = this;
    if (lot === undefined) return { note: "Point at a lot, tap it, or search for it. Drag to move; pinch or scroll to zoom." };
    const company = lots.company[lot];
    const number = [data.noun, lots.ids.at(lot)];
    const label = lots.labels?.at(lot);
    return {
      title: label || number.join(" "),
      facts: [...(label ? [number] : []), ...this.facts(lot)],
      note: company > 1 ? `${figures(company)} lots share this place, and are drawn around it.` : company ? "" : "The roll gives this lot no place.",
      place: company ? [lots.x[lot], lots.y[lot]] : undefined,
    };
  }

  facts(lot) {
    const { lots, data } = this;
    const money = (name, sign) => lots.inMoney(figures(lots.amount(name, lot), lots.amounts[name].decimals, sign));
    const [before, after] = [lots.amount("before", lot), lots.amount("after", lot)];
    const decimals = Math.min(lots.amounts.before.decimals, lots.amounts.after.decimals);
    const share = before && after !== before ? ` (${figures(100 * (after / before - 1), 1, "always")}%)` : "";
    const facts = [
      ...(data.groups.length ? [["Group", data.groups[lots.group[lot]]]] : []),
      ["Land", money("land")],
      ["Building", money("building")],
      ["Bill today", money("before")],
      ["New bill", money("after")],
      ["Change", lots.inMoney(figures(after - before, decimals, "exceptZero")) + share],
    ];
    if (lots.amounts.price) {
      const percent = lots.amount("pricePercent", lot);
      facts.push(["Price (scenario)", money("price", "exceptZero") + (percent ? ` (${figures(percent, 1, "always")}%)` : "")]);
    }
    const unit = this.units.value;
    const area = this.map.layer.byArea && lots.amount("area", lot) / AREAS[unit];
    const rounded = (value) => value.toLocaleString("en-GB", { maximumSignificantDigits: 3 });
    if (area) {
      facts.push(["Area", `${rounded(area)} ${unit}s`]);
      for (const [words, name] of [["Land", "land"], ["Tax today", "before"], ["New tax", "after"]]) {
        facts.push([`${words} per ${unit}`, lots.inMoney(rounded(lots.amount(name, lot) / area))]);
      }
    }
    return facts;
  }
}
