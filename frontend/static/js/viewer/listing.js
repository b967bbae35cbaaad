/** A list of any length. Only the rows in sight are in the page, so thousands cost no more than ten. */

import { make, styled } from "../dom.js";
import { state } from "./state.js";

/** viewer.css gives rows the same height. */
const ROW_REM = 2;
const SPARE_ROWS = 4;

/** @template {{id: string}} Item */
export class Listing {
  /** @type {Item[]} */
  items = [];
  currentId = "";
  rows = make("ol");
  empty = make("p", { className: "muted" });
  heightPx = 0;
  topPx = 0;

  /**
   * @param {HTMLElement} frame
   * @param {(item: Item) => HTMLElement[]} cellsOf
   */
  constructor(frame, cellsOf) {
    this.frame = frame;
    this.cellsOf = cellsOf;
    frame.append(this.rows, this.empty);
    frame.addEventListener("scroll", () => {
      if (Math.abs(frame.scrollTop - this.topPx) < 1) return;
      this.topPx = frame.scrollTop;
      this.draw();
    });
    new ResizeObserver(() => {
      this.heightPx = frame.clientHeight;
      this.draw({ reveal: true });
    }).observe(frame);
  }

  /**
   * @param {Item[]} items
   * @param {string} currentId
   * @param {string} emptyText
   */
  show(items, currentId, emptyText) {
    const reveal = currentId !== this.currentId || items.length !== this.items.length;
    Object.assign(this, { items, currentId });
    this.empty.textContent = items.length ? "" : emptyText;
    this.draw({ reveal });
  }

  draw({ reveal = false } = {}) {
    if (!this.heightPx) return;
    const { items, rows } = this;
    const rowPx = ROW_REM * state.paper.remPx;
    const wasPx = this.topPx;
    const currentPx = reveal ? items.findIndex(({ id }) => id === this.currentId) * rowPx : -1;
    if (currentPx >= 0 && (currentPx < wasPx || currentPx + 2 * rowPx > wasPx + this.heightPx)) {
      this.topPx = currentPx - rowPx;
    }
    this.topPx = Math.max(0, Math.min(this.topPx, items.length * rowPx - this.heightPx));
    const first = Math.max(0, Math.floor(this.topPx / rowPx) - SPARE_ROWS);
    const inSight = items.slice(first, first + Math.ceil(this.heightPx / rowPx) + 2 * SPARE_ROWS);
    const focused = rows.contains(document.activeElement) ? document.activeElement : null;
    const [focusedId, column] = [focused?.closest("li")?.dataset.id, [...(focused?.parentElement?.children ?? [])]];
    const lines = inSight.map((item, i) => {
      const line = make("li", { ariaPosInSet: String(first + i + 1), ariaSetSize: String(items.length) });
      line.append(...this.cellsOf(item));
      line.dataset.id = item.id;
      if (item.id === this.currentId) line.ariaCurrent = "true";
      return line;
    });
    styled(rows, { height: `${items.length * rowPx}px`, paddingTop: `${first * rowPx}px` }).replaceChildren(...lines);
    const again = focused && lines.find((line) => line.dataset.id === focusedId)?.children[column.indexOf(focused)];
    if (again instanceof HTMLElement) again.focus({ preventScroll: true });
    // Scrolling makes the browser lay the page out, so it waits until all else has changed too.
    if (this.topPx !== wasPx || (reveal && this.topPx)) queueMicrotask(() => this.frame.scrollTo(0, this.topPx));
  }
}
